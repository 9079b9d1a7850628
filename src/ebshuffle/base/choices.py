"""The words that arguments take, so that an editor can offer them."""

from typing import Literal, TypeAlias

MethodName: TypeAlias = Literal[
    "smooth", "mixed", "shuffle", "mle", "james-stein", "npmle", "good-turing", "pseudocount"
]
EngineName: TypeAlias = Literal["auto", "exact", "saddle", "mcmc", "saem"]
FamilyName: TypeAlias = Literal[
    "normal",
    "binomial",
    "poisson",
    "negative-binomial",
    "beta-binomial",
    "gamma",
    "ordinal",
    "survival",
]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
PlotKind: TypeAlias = Literal[
    "shrinkage",
    "intervals",
    "distribution",
    "ranks",
    "check",
    "funnel",
    "effects",
    "forest",
    "map",
    "outcomes",
    "trend",
]
SpeciesMethod: TypeAlias = Literal[
    "smooth", "shuffle", "good-turing", "turing", "pseudocount", "mle"
]
SpeciesPlot: TypeAlias = Literal["probabilities", "discovery", "coverage"]
Backend: TypeAlias = Literal["pandas", "polars"]
