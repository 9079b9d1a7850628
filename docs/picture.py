"""Draw the README's picture: python docs/picture.py"""

from pathlib import Path

from matplotlib import pyplot

import ebshuffle as eb
from ebshuffle.demos.hospitals import DEATHS, NAMES, OPERATIONS

fit = eb.fit(eb.Binomial(DEATHS, OPERATIONS, labels=NAMES))
figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for kind, ax in zip(("shrinkage", "intervals"), axes, strict=True):
    fit.plot(kind, ax=ax)
figure.savefig(Path(__file__).with_name("hospitals.png"), dpi=100, metadata={"Software": None})
