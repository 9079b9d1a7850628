"""Better estimates, intervals, ranks and discoveries from a table of noisy estimates.

The names below are the whole public interface; the modules that hold them are private. They load
on first use, which keeps ``ebshuffle --help`` quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "api.comparison": ("compare",),
    "api.fitting": ("fit",),
    "api.formula": ("from_formula",),
    "api.info": ("Info",),
    "api.pairs": ("from_pairs",),
    "api.predictor": ("Predictor", "load"),
    "api.prior": ("Prior",),
    "api.result": ("Fit",),
    "api.species": ("species",),
    "api.species_result": ("SpeciesFit",),
    "api.summary": ("Summary",),
    "base.errors": ("InputError", "ShuffleWarning"),
    "data.binomial": ("Binomial",),
    "data.custom": ("Family", "check_family"),
    "data.gamma": ("Gamma",),
    "data.multinomial": ("Multinomial",),
    "data.normal": ("Normal",),
    "data.poisson": ("Poisson",),
    "groups.adjacent": ("Adjacent",),
    "groups.crossed": ("Crossed",),
    "groups.cyclic": ("Cyclic", "Dihedral"),
    "groups.generated": ("Generated",),
    "groups.joint": ("Joint",),
    "groups.panel": ("Panel",),
    "groups.nested": ("Nested",),
    "groups.ordered": ("Ordered",),
    "groups.strata": ("Strata",),
    "groups.symmetric": ("Symmetric", "Trivial"),
    "inference.discoveries": ("Discoveries",),
    "inference.functionals": ("Estimate",),
    "inference.ranks": ("Ranks",),
    "inference.risk": (
        "Invariance",
        "Risk",
        "bayes_risk",
        "check_invariance",
        "risk",
        "symmetrise",
    ),
}
__all__ = [name for names in _HOMES.values() for name in names]

if TYPE_CHECKING:
    from .api.comparison import compare as compare
    from .api.fitting import fit as fit
    from .api.formula import from_formula as from_formula
    from .api.info import Info as Info
    from .api.pairs import from_pairs as from_pairs
    from .api.predictor import Predictor as Predictor
    from .api.predictor import load as load
    from .api.prior import Prior as Prior
    from .api.result import Fit as Fit
    from .api.species import species as species
    from .api.species_result import SpeciesFit as SpeciesFit
    from .api.summary import Summary as Summary
    from .base.errors import InputError as InputError
    from .base.errors import ShuffleWarning as ShuffleWarning
    from .data.binomial import Binomial as Binomial
    from .data.custom import Family as Family
    from .data.custom import check_family as check_family
    from .data.gamma import Gamma as Gamma
    from .data.multinomial import Multinomial as Multinomial
    from .data.normal import Normal as Normal
    from .data.poisson import Poisson as Poisson
    from .groups.adjacent import Adjacent as Adjacent
    from .groups.crossed import Crossed as Crossed
    from .groups.cyclic import Cyclic as Cyclic
    from .groups.cyclic import Dihedral as Dihedral
    from .groups.generated import Generated as Generated
    from .groups.joint import Joint as Joint
    from .groups.nested import Nested as Nested
    from .groups.ordered import Ordered as Ordered
    from .groups.panel import Panel as Panel
    from .groups.strata import Strata as Strata
    from .groups.symmetric import Symmetric as Symmetric
    from .groups.symmetric import Trivial as Trivial
    from .inference.discoveries import Discoveries as Discoveries
    from .inference.functionals import Estimate as Estimate
    from .inference.ranks import Ranks as Ranks
    from .inference.risk import Invariance as Invariance
    from .inference.risk import Risk as Risk
    from .inference.risk import bayes_risk as bayes_risk
    from .inference.risk import check_invariance as check_invariance
    from .inference.risk import risk as risk
    from .inference.risk import symmetrise as symmetrise
else:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f".{home}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
