"""The simulation grid: shapes of true values, and data of each family drawn around them."""

import numpy as np

SIZES = (12, 40, 200, 1000)
SHAPES = {
    "normal": lambda p, rng: rng.normal(0, 1, p),
    "wide": lambda p, rng: rng.normal(0, 2.5, p),
    "sparse": lambda p, rng: rng.normal(0, 3, p) * (np.arange(p) < max(1, p // 10)),
    "two-point": lambda p, rng: np.where(np.arange(p) % 2, 1.5, -1.5),
    "heavy": lambda p, rng: rng.standard_t(3, p),
    "equal": lambda p, rng: np.zeros(p),
    "skewed": lambda p, rng: rng.exponential(1.5, p),
}
