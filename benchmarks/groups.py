"""The paper's estimator under small groups. Error as a share of the raw estimates'."""

import warnings

import numpy as np

import ebshuffle as eb

from .tables import show

REPEATS = 60
ROWS, COLUMNS = np.divmod(np.arange(24), 4)
MONTHS = np.arange(12)


def blocks(size, rng):
    return size * rng.normal(size=6)[ROWS] + rng.normal(0, 0.3, 24)


def table(size, rng):
    return size * (rng.normal(size=6)[ROWS] + rng.normal(size=4)[COLUMNS]) / np.sqrt(2)


def season(size, rng):
    return size * np.sqrt(2) * np.sin(2 * np.pi * MONTHS / 12 + rng.uniform(0, 2 * np.pi))


DESIGNS = {
    "Strata, 6 of 4": (eb.Strata(ROWS), blocks),
    "Nested, 6 of 4": (eb.Nested(ROWS), blocks),
    "Crossed, 6 by 4": (eb.Crossed(ROWS, COLUMNS), table),
    "Cyclic, 12": (eb.Cyclic(), season),
    "Dihedral, 12": (eb.Dihedral(), season),
}


def relative_errors(group, structure, size):
    def rules(data):
        with warnings.catch_warnings(action="ignore", category=eb.ShuffleWarning):
            fits = [eb.fit(data, group=group, method=m) for m in ("shuffle", None)] + [eb.fit(data)]
        return np.array([*(fit.estimate for fit in fits), data.raw])

    risk = eb.bayes_risk(
        rules,
        lambda rng: structure(size, rng),
        lambda theta, rng: eb.Normal(rng.normal(theta), 1),
        loss=lambda theta, estimates: ((estimates - theta) ** 2).mean(axis=1),
        n=REPEATS,
        jobs=-1,
    )
    return "{:.2f} / {:.2f} / {:.2f}".format(*risk.value[:3] / risk.value[3])


def main():
    warnings.simplefilter("ignore", eb.ShuffleWarning)
    sizes = 0.5, 1.5, 4
    rows = (
        [name, *(relative_errors(*design, s) for s in sizes)] for name, design in DESIGNS.items()
    )
    show(
        "By shuffle / by the default / without the group",
        ["group", *(f"structure of sd {s}" for s in sizes)],
        rows,
    )


if __name__ == "__main__":
    main()
