"""Draw the README's picture and those of the guides: python docs/picture.py"""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

from matplotlib import pyplot

import ebshuffle as eb
from ebshuffle.demos.hospitals import DEATHS, NAMES, OPERATIONS

DOCS = Path(__file__).resolve().parent

fit = eb.fit(eb.Binomial(DEATHS, OPERATIONS, labels=NAMES))
figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for kind, ax in zip(("shrinkage", "intervals"), axes, strict=True):
    fit.plot(kind, ax=ax)
figure.savefig(DOCS / "hospitals.png", dpi=100, metadata={"Software": None})

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for page in sorted((DOCS / "guides").glob("*.md")):
        print(page.name)
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
        exec("\n".join(blocks), {})
        shutil.copy(f"{page.stem}.png", page.parent)
