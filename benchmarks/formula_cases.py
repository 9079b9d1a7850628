"""A seeded generator of formulas, with a table that has missing values for them to read."""

import numpy as np
import pandas as pd

NUMBERS = [
    *("x", "z", "m", "dose", "log(x)", "sqrt(x)", "I(x^2)", "I(x / 10 - z)", "abs(z)", "exp(-x)"),
    *("scale(x)", "scale(m)", "scale(z, center = FALSE)", "log(x, 10)", "log(x, base = 2)"),
    *("sin(2 * pi * x / 7)", "cos(z)", "I(x - mean(x))", "I((z - median(z)) / sd(z))"),
    *("I((x > 5) + (z > 0))", "I(-(x > 3))", "I(x %% 3)", "I(x %/% 2)", "I(b * x)", "I(-x^2 + 1)"),
    *("I(2^-z)", "pmin(x, 4)", "pmax(m, 0)", "round(z, 1)", "floor(x)", "as.numeric(b)"),
    *("ifelse(z > 0, x, 0)", "ifelse(is.na(m), 0, m)", "I(m - mean(m, na.rm = TRUE))", "plogis(z)"),
    *("as.numeric(o)", "as.numeric(factor(dose))", "I(x / max(x))", "I(!z > 0 + b)"),
]
BASES = [
    *("poly(x, 2)", "poly(z, degree = 3)", "poly(m, 2, raw = T)", "bs(x, degree = 1)", "bs(m, 4)"),
    *("bs(z, degree = 4)", "bs(x, knots = c(3, 6), degree = 2)", "ns(x, 3)", "ns(m, df = 2)"),
    *("ns(z, knots = 0, Boundary.knots = c(-1, 1))", "splines::bs(x, df = 5)"),
]
TRUTHS = [
    *("b", "bm", "I(x > 5)", "(z <= 0)", "I(f == 'hi')", 'I(f != "Drug (high)")', "I(!b)"),
    *("I(f %in% c('hi', 'lo'))", "I(dose %in% 1:2)", "I(b & z > 0)", "I(bm & x > 4)", "is.na(m)"),
    *("I(b == T)", "I(o >= 'mid')", "I(k == 'u')", "I(x > quantile(x, 0.7))"),
]
CATEGORIES = [
    *("f", "k", "o", "factor(dose)", "as.factor(dose)", "factor(b)", "cut(x, 3)", "cut(m, 2)"),
    *("cut(x, c(2, 5, 10))", "cut(z, c(-Inf, 0, Inf), right = FALSE)", "factor(z > 0)"),
    *("cut(x, quantile(x, 0:3 / 3), include.lowest = TRUE)", "relevel(factor(f), ref = 'lo')"),
    *("relevel(factor(dose), 2)", "factor(f, levels = c('lo', 'hi'))", "interaction(b, k)"),
    *("ifelse(z > 0, 'up', 'down')", "factor(dose, labels = c('p', 'q', 'r'))"),
]
GROUPINGS = ["g", "g", "g", "h", "r/g", "g:h", "r/g/b", "dose", "r:k", "gm"]
ORDER = ["lo", "mid", "hi"]  # of the ordered factor o


def table(size=150, seed=0):
    rng = np.random.default_rng(seed)

    def holed(values):
        return pd.Series(values).where(rng.random(size) > 0.06)

    g = rng.integers(8, size=size)
    columns = {
        "y": holed(rng.normal(size=size).round(3)),
        "x": rng.uniform(0.5, 9.5, size).round(3),
        "z": rng.normal(size=size).round(2),
        "m": holed(rng.normal(1, 2, size).round(3)),
        "dose": rng.choice([1, 2, 10], size),
        "b": rng.random(size) < 0.5,
        "bm": holed(rng.random(size) < 0.5),
        "f": rng.choice(["hi", "lo", "Drug (high)"], size),
        "k": holed(rng.choice(["u", "v"], size)),
        "o": rng.choice(ORDER, size),
        "g": [f"s{one}" for one in g],
        "gm": holed(g),
        "r": g % 3,
        "h": rng.integers(4, size=size),
    }
    return typed(pd.DataFrame(columns))


def typed(frame):
    return frame.assign(o=pd.Categorical(frame.o, ORDER, ordered=True))


def _variable(rng):
    kind = rng.choice(5, p=[0.3, 0.1, 0.2, 0.25, 0.15])
    plain = ["x", "z", "b", "f", "dose", "factor(dose)"]  # these recur, so that margins are met
    return str(rng.choice([NUMBERS, BASES, TRUTHS, CATEGORIES, plain][kind]))


def _term(rng):
    a, b, c = (_variable(rng) for _ in range(3))
    forms = [a, a, a, f"{a}:{b}", f"{a}:{b}", f"{a} * {b}", f"{a}/{b}", f"{a} %in% {b}"]
    forms += [f"({a} + {b}):{c}", f"({a} + {b} + {c})^2", f"{a} * {b} - {a}", f"({a} + {b})/{c}"]
    forms += [f"{a}:{b} + {a}:{c}", f"{a}:{b}:{c}", f"{a} * {b} - {a}:{b}", f"{a} + {b}:{a}"]
    return str(rng.choice(forms))


def _random_term(rng):
    a, b, grouping = _variable(rng), _variable(rng), rng.choice(GROUPINGS)
    slopes = rng.choice(["1", "1", "1", a, a, f"0 + {a}", f"{a} - 1", f"1 + {a} + {b}", f"{a}:{b}"])
    if rng.random() < 0.15:  # under ||, lme4 keeps a factor's columns together, and we do not
        first, second = rng.choice(["x", "z", "m", "log(x)"], 2, replace=False)
        return f"({rng.choice([first, f'{first} + {second}', f'0 + {first}'])} || {grouping})"
    return f"({slopes} | {grouping})"


def formula(rng):
    parts = [_term(rng) for _ in range(rng.integers(1, 4))]
    parts += dict.fromkeys(_random_term(rng) for _ in range(rng.integers(1, 3)))
    parts += ["offset(log(x))"] * (rng.random() < 0.1)
    text = " + ".join(rng.permutation(parts))
    text = rng.choice([text, text, text, f"0 + {text}", f"{text} - 1", f"-1 + {text} + 1"])
    return f"{rng.choice(['y', 'y', 'scale(y)', 'I(y + z)'])} ~ {text}"


def formulas(count, seed=0):
    rng = np.random.default_rng(seed)
    return [formula(rng) for _ in range(count)]
