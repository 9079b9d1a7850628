"""What programs can depend on. To pin a release: python -m tests.released.surface > FILE.json"""

import inspect
import io
import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd

import ebshuffle as eb
from ebshuffle.cli.main import ebshuffle
from ebshuffle.sklearn import ShuffleEncoder
from tests.support import FAMILIES, build, simulate

MADE_FOR_USERS = "Fit", "SpeciesFit", "Prior", "Family", "InputError", "ShuffleWarning"
TABLE = "id,x,n,g\na,1,20,u\nb,5,30,u\nc,9,25,v\nd,2,40,v\n"
CALLS = [
    "fit - --id id --successes x --trials n --ranks --top 1 --above 0.1 --null 0.1 --keep g",
    "fit - --id id --count x --exposure n --nested g",
    "fit - --id g --value x",
    "compare - --estimate x --se n --method mle --method james-stein",
    "species - --id id --count x",
    "species - --samples columns --extrapolate 5",
    "fit - --id id --estimate x --se n --covariate n --null 0 --lfsr",
    "fit - --id g --value x --adjust n",
    "compare - --estimate x --se n --nested g",
    "species - --samples columns --at-size 10 --at-coverage 0.5",
    "fit - --formula x~n+(1|g) --family poisson --ranks",
    "fit - --wide --id id --count x --count n --loss 1",
    "fit - --wide --id id --count x --count n --contrast x=1,n=-1",
    "fit - --panel g n --count x",
    "fit - --panel g n --count x --forecast 50",
]
# A program finds a coefficient by its name, so the names are pinned with the values.
FORMULAS = [
    ("y ~ x * kind + (x | unit)", "normal"),
    ("y ~ flag * x + I(x > 2) + I(kind == 'a') + (1 | block/unit)", "normal"),
    ("log(y + 9) ~ 0 + factor(dose) + I(x^2) + I(x/10 - z) + (x || unit)", "normal"),
    ("y ~ poly(x, 2) + bs(z, df=4) + scale(dose) + (1 | unit) + (1 | kind)", "normal"),
    ("y ~ kind/x + poly(z, 2, raw=TRUE) + (1 | unit)", "normal"),
    ("count ~ x + offset(log(dose)) + (1 | unit)", "poisson"),
    ("cbind(count, 20 - count) ~ z + kind + (1 | unit)", "binomial"),
]


def signatures():
    """Each public name's parameters, as name, kind and default."""
    objects = {name: getattr(eb, name) for name in eb.__all__}
    objects["ShuffleEncoder"] = ShuffleEncoder
    for name, owner in list(objects.items()):
        members = [*vars(owner), *getattr(owner, "__annotations__", ())]
        if inspect.isclass(owner) and name != "Family":  # whose members are the user's to write
            objects |= {f"{name}.{m}": getattr(owner, m, None) for m in members if m[0] != "_"}
    found = {}
    for name, one in objects.items():
        called = callable(one) and name not in MADE_FOR_USERS and "_request" not in name
        parameters = inspect.signature(one).parameters if called else {}
        found[name] = [
            [
                p.name,
                p.kind.name,
                None if p.default is p.empty else repr(p.default).split(" at ")[0],
            ]
            for p in parameters.values()
        ]
    return found


def flags():
    return {
        name: sorted(flag for parameter in command.params for flag in parameter.opts)
        for name, command in ebshuffle.commands.items()
    }


def columns(call):
    line = [sys.executable, "-m", "ebshuffle", *call.split()]
    out = subprocess.run(line, input=TABLE, capture_output=True, text=True, check=True).stdout
    return list(pd.read_csv(io.StringIO(out)))


def named_results():
    found, rng = {}, np.random.default_rng(0)
    for family in FAMILIES:
        data = build(family, *simulate(family, 8, rng, 2)[1])
        more = ("good-turing", "pseudocount") * (family == "multinomial")
        for method in ("shuffle", "james-stein", "npmle", "mle", *more):
            found[f"{family} {method}"] = eb.fit(data, method=method).estimate.tolist()
    records = eb.Normal.from_samples(rng.lognormal(np.arange(24) // 3 / 3), np.arange(24) // 3)
    for method in "shuffle", "james-stein", "npmle":
        found[f"records {method}"] = eb.fit(records, method=method).estimate.tolist()
    data, (row, column) = eb.Normal(rng.normal(0, 2, 6), 1), np.divmod(np.arange(6), 2)
    for group in eb.Nested(row), eb.Crossed(row, column), eb.Cyclic(), eb.Dihedral():
        fit = eb.fit(data, group=group)
        found[f"{type(group).__name__} psi"] = [*fit.psi.tolist(), fit.loglik]
    unit, age = np.arange(60) // 6, rng.normal(size=60)
    y = rng.normal(unit / 5 + age)
    adjusted = {
        "means": eb.Normal.from_samples(y, unit, adjust={"age": age}),
        "rates": eb.Binomial.from_samples(y > 1, unit, adjust={"age": age}),
    }
    for name, data in adjusted.items():
        for method in "mixed", "james-stein", "mle":
            found[f"adjusted {name} {method}"] = eb.fit(data, method=method).estimate.tolist()
    known = {"group": eb.Nested(unit), "covariates": {"age": age}, "method": "mixed"}
    found["nested mixed"] = eb.fit(eb.Normal(y, 0.7), **known).estimate.tolist()
    for method in "shuffle", "good-turing", "turing", "pseudocount", "mle":
        fit = eb.species([20, 9, 5, 3, 3, 2, 2, 1, 1, 1, 1], method=method)
        found[f"species {method}"] = [*fit.probability.tolist(), fit.unseen_mass.value]
    return found | formula_results() | two_way_results()


def formula_results():
    rng, unit = np.random.default_rng(1), np.arange(240) // 10
    own, slope = rng.normal(size=(2, 24))[:, unit]
    table = pd.DataFrame({"unit": unit, "block": unit // 4, "x": rng.uniform(1, 3, 240)})
    table = table.assign(z=rng.normal(size=240), kind=rng.choice([*"abc"], 240))
    table = table.assign(flag=rng.random(240) < 0.5, dose=rng.choice([1, 2, 4], 240))
    table["y"] = rng.normal(own + (1 + slope) * table.x + table.block % 2 + (table.kind == "a"))
    table["count"] = rng.binomial(20, 1 / (1 + np.exp(1 - own / 2)))
    found = {}
    for formula, family in FORMULAS:
        fit = eb.from_formula(formula, table, family=family, method="mixed")
        found[formula] = fit.estimate.tolist()
        for name, estimate in fit.summary().coefficients.estimate.items():
            found[f"{formula}: {name}"] = [estimate]
    return found


def two_way_results():
    rng, found = np.random.default_rng(2), {}
    outcomes = eb.Normal(rng.normal(0, 2, (12, 1)) + rng.normal(0, 2, (12, 2)), 1)
    for method in "mixed", "shuffle":
        found[f"joint {method}"] = eb.fit(outcomes, method=method).estimate.ravel().tolist()
    unit, year = np.divmod(np.arange(60), 6)
    drifting = eb.Normal(rng.normal(size=(10, 6)).cumsum(axis=1).ravel(), 0.5)
    fit = eb.fit(drifting, group=eb.Panel(unit, 2018 + year), method="mixed")
    found["panel mixed"] = fit.estimate.tolist()
    found["panel mixed contrast"] = fit.contrast({2023: 1, 2018: -1}).estimate.tolist()
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = signatures(), flags(), {call: columns(call) for call in CALLS}, named_results()
    entries = (",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in p.items()) for p in parts)
    print("[" + ",\n".join(f"{{\n{entry}\n}}" for entry in entries) + "]")
