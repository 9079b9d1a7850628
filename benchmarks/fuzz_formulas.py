"""Any text as a formula must give an answer or an InputError, and nothing else.

python -m benchmarks.fuzz_formulas [SECONDS [SEED]]

The texts are sound formulas with a few words or characters changed, and random expressions in all
the functions and signs. Each is read with a table and with a new one, and one in twenty is fitted.
"""

import re
import sys
import time
import traceback
import warnings
from collections import Counter

import numpy as np
import pandas as pd

import ebshuffle as eb
from ebshuffle.data.formula import formula_dataset, new_dataset, new_records
from ebshuffle.formulas.functions import FUNCTIONS
from ebshuffle.formulas.syntax import BINARY

from . import formula_cases

TABLE = formula_cases.table(60).assign(
    day=pd.date_range("2023-01-01", periods=60),
    text_day=[f"{13 + k % 9}/01/2023" for k in range(60)],
    span=pd.to_timedelta(np.arange(60), unit="h"),
    empty=None,
    same=1.0,
    huge=np.linspace(1e300, 2e300, 60),
    count=np.arange(60) % 5,
    mixed=[1, "a", None] * 20,
    intercept=np.cos(np.arange(60)),
)
NEW = TABLE[:9].assign(f=["HI", "other", None] * 3, x=np.linspace(-50, 1e6, 9), dose=7, g="new")
CONSTANTS = "0 1 2 3 -1 0.5 1e308 1e-320 1e999 100 T FALSE NA Inf pi 'hi' 'u' '' '10' '2023-01-15'"
KEYWORDS = "x df degree knots raw center scale levels labels ref breaks right base by probs na.rm"
KEYWORDS += " intercept Boundary.knots include.lowest length.out ordered digits"
WORDS = [*TABLE, *CONSTANTS.split(), *BINARY, *(f"{name}(" for name in FUNCTIONS)]
WORDS += [*"()~,=!.`'\"\\[]{}$@#;?\n\0é٣²“", "offset(", "cbind(", "(1 | g)", "__import__('os')"]
SLOW = 5.0  # seconds for one formula


def pick(rng, options):
    options = list(options)
    return options[rng.integers(len(options))]


def expression(rng, depth):
    kind = rng.random()
    if depth == 0 or kind < 0.25:
        return pick(rng, TABLE if rng.random() < 0.6 else CONSTANTS.split())
    if kind < 0.45:
        return f"({expression(rng, depth - 1)} {pick(rng, BINARY)} {expression(rng, depth - 1)})"
    if kind < 0.5:
        return pick(rng, "!-+") + expression(rng, depth - 1)
    arguments = [pick(rng, TABLE) if rng.random() < 0.5 else expression(rng, depth - 1)]
    for _ in range(rng.choice(4, p=[0.35, 0.4, 0.2, 0.05])):
        listed = f"c({', '.join(rng.choice(CONSTANTS.split(), rng.integers(1, 4)))})"
        value = pick(rng, [pick(rng, CONSTANTS.split())] * 2 + [listed, expression(rng, depth - 1)])
        arguments.append(
            f"{pick(rng, KEYWORDS.split())} = {value}" if rng.random() < 0.3 else value
        )
    return f"{pick(rng, FUNCTIONS)}({', '.join(arguments)})"


def mutated(rng, text):
    parts = re.findall(r"\w+|.", text) if rng.random() < 0.8 else list(text)
    for _ in range(rng.integers(1, 4)):
        at, repeats = rng.integers(len(parts) + 1), pick(rng, [1] * 20 + [50, 2000])
        parts[at : at + rng.integers(3)] = [pick(rng, WORDS)] * (repeats * rng.integers(2))
    return "".join(parts)


def formula(rng):
    if rng.random() < 0.4:
        return mutated(rng, formula_cases.formula(rng))
    forms = ["y ~ {} + (1 | g)"] * 3 + ["y ~ x:I({}) + (1 | g)", "{} ~ x + (1 | g)"]
    forms += ["y ~ ({} | g)", "y ~ (1 | {})", "count ~ offset({}) + (1 | g)"]
    return pick(rng, [*forms, "cbind(count, {}) ~ 1 | g"]).format(expression(rng, 3))


def attempt(rng, text):
    family = pick(rng, ["normal", "normal", "binomial", "poisson"])
    family = "normal" if text.startswith("y ~") else family
    fitted = formula_dataset(text, TABLE, family).formula
    for table in TABLE, NEW:
        fitted.design.terms(new_records(fitted, table).described, np.zeros(0, int))
        new_dataset(fitted, table)
    if rng.random() < 0.05 and len(fitted.design.fixed.names) < 20:
        fit = eb.from_formula(text, TABLE, family=family, method=pick(rng, ["smooth", "mixed"]))
        fit.predict_records(NEW)


def fuzz(seed, *, seconds=np.inf, count=np.inf):
    """How the formulas ended, and a report of each that ended otherwise than it may."""
    rng, ends, faults, start = np.random.default_rng(seed), Counter(), [], time.monotonic()
    while ends.total() < count and time.monotonic() - start < seconds:
        text, began = formula(rng), time.monotonic()
        try:
            with warnings.catch_warnings(action="error"):
                warnings.simplefilter("ignore", eb.ShuffleWarning)
                attempt(rng, text)
            ends["answered"] += 1
        except eb.InputError:
            ends["refused"] += 1
        except Exception:
            ends["failed"] += 1
            faults.append(f"{text[:300]!r}\n{traceback.format_exc(-2)}")
        if seconds < np.inf and time.monotonic() - began > SLOW:
            faults.append(f"{text[:300]!r} took {time.monotonic() - began:.0f} s")
    return ends, faults


if __name__ == "__main__":
    seconds = int(sys.argv[1]) if sys.argv[1:] else 600
    seed = int(sys.argv[2]) if sys.argv[2:] else 0
    ends, faults = fuzz(seed, seconds=seconds)
    print(*{fault.partition("\n")[2] or fault: fault for fault in faults}.values(), sep="\n")
    print(dict(ends))
    sys.exit(bool(faults))
