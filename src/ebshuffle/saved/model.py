"""The saved form of all that a fit learned."""

from __future__ import annotations

from types import SimpleNamespace

from ..data.adjustment import Adjustment, Column
from ..data.case_mix import CaseMix
from ..data.formula import FittedFormula
from ..data.matches import MatchRule
from ..data.winners import Vocabulary
from ..data.within import WithinUnits
from ..effects.units import Bulk
from ..fitting.case_mix import NoCaseMix, Pooling, RecordModel, Within
from ..fitting.conventions import Conventions, Measure
from ..fitting.exchangeable import NewUnits
from ..fitting.families import NewSmallShapes
from ..fitting.forecast import Outlook
from ..fitting.joint import JointPrior
from ..fitting.joint_terms import LearnedApart, Together
from ..fitting.learned import KINDS, Learned
from ..fitting.matches import MatchModel, MatchOdds
from ..fitting.methods.registry import ENGINES, METHODS
from ..fitting.noise import Variances
from ..fitting.odds import HasEffect, LearnedOdds, TwoGroups
from ..fitting.past import KnownUnits, Past
from ..fitting.record_design import RecordDesign
from ..fitting.record_prediction import Gaps, UnitEffects
from ..fitting.results import Diagnostics
from ..fitting.selected import BeforeSelection
from ..fitting.source import Account, AtNull, Saved
from ..fitting.stand_ins import StandIns
from ..fitting.structured import OwnPrior, RecordStructure, TableStructure
from ..groups.panel import Periods
from ..likelihoods.match import MatchResult
from ..priors.average import Effect
from ..terms.levels import Levels
from ..terms.outcomes import Outcomes
from .codec import (
    FLAG,
    NUMBER,
    TEXT,
    TEXT_TUPLE,
    TEXTS,
    WHOLE,
    Array,
    Choice,
    Converted,
    ListOf,
    OneOf,
    Optional,
    Part,
    Row,
    Shared,
    Whole,
    mapping,
    numbers,
    one_word,
    within,
)
from .formulas import CATEGORIES, FORMULA, VARIABLE
from .labels import LABEL, LABELS, LEVELS, Names
from .priors import KERNEL, LINK, PRIOR, RECORD_FAMILY, ROW_MIXTURE, ROW_PRIOR, SPREAD
from .terms import GAUSSIAN_PART, LAYOUT, READING, TERM

EACH, ANY_NUMBER, ANY_TEXT = numbers("entries"), Optional(NUMBER), Optional(TEXT)

# From records to units.

CASE_MIX = Shared(
    Part(
        CaseMix,
        lambda x: 0 < x.scores.size <= 1000,
        family=RECORD_FAMILY,
        scores=EACH,
        shares=EACH,
        typical=NUMBER,
        residual=Optional(Row(NUMBER, NUMBER)),
        typical_by_case_mix=ANY_NUMBER,
        misfit=NUMBER,
    )
)
ADJUSTMENT = Part(
    Adjustment,
    columns=ListOf(Part(Column, name=TEXT, source=TEXT, level=LABEL, centre=NUMBER, scale=NUMBER)),
    levels=mapping(TEXT, Optional(LABELS)),
)
RULE = OneOf(
    {
        "adjust": ADJUSTMENT,
        "formula": (
            FittedFormula,
            Converted(
                Part(SimpleNamespace, formula=FORMULA),
                lambda x: SimpleNamespace(formula=x),
                lambda x: x.formula,
            ),
        ),
    }
)
RECORDS = Part(
    RecordModel,
    lambda x: (
        x.crossing.size == len(x.gaussian.evidence.zy)
        and all(block < len(x.gaussian.layout.columns) for block in x.inner)
    ),
    design=Part(RecordDesign, rule=RULE, classical=FLAG, propagated=FLAG),
    gaussian=GAUSSIAN_PART,
    origin=NUMBER,
    crossing=EACH,
    inner=ListOf(WHOLE, tuple),
    mix=CASE_MIX,
    has_structure=FLAG,
)
WITHIN = Part(
    WithinUnits,
    adjustment=ADJUSTMENT,
    beta=EACH,
    covariance=numbers("entries", "entries"),
    mix=CASE_MIX,
)
MATCHES = Part(
    MatchModel,
    lambda x: x.family is None or isinstance(x.family, MatchResult),
    gaussian=GAUSSIAN_PART,
    family=Optional(RECORD_FAMILY),
    classical=FLAG,
)
REDUCTION = OneOf(
    {
        "none": Part(NoCaseMix),
        "pooled": Part(Pooling, mix=CASE_MIX),
        "within units": Part(Within, coefficients=WITHIN),
        "mixed model": RECORDS,
        "matches": MATCHES,
    }
)

# What each stratum learned.

IN_COMMON = {"prior": PRIOR, "kernel": ("family", KERNEL), "link": LINK}
EXCHANGEABLE = Part(NewUnits, **IN_COMMON, smooth=FLAG)  # type: ignore[arg-type]
OWN = Part(OwnPrior, **IN_COMMON)  # type: ignore[arg-type]
BULK = Part(Bulk, origin=NUMBER, spread=NUMBER)
OUTCOME_TERMS = OneOf(
    {
        "apart": Part(LearnedApart, gaussians=ListOf(GAUSSIAN_PART), bulks=ListOf(BULK)),
        "together": Part(
            Together,
            layout=LAYOUT,
            slopes=numbers("outcomes", "slopes"),
            readout=numbers("coefficients", "coefficients"),
            names=LABELS,
            notes=TEXT_TUPLE,
        ),
    }
)
STRATUM = OneOf(
    {
        "exchangeable": EXCHANGEABLE,
        "small shapes": Part(NewSmallShapes, **IN_COMMON, smooth=FLAG, lognormal=EXCHANGEABLE),  # type: ignore[arg-type]
        "selected": Part(BeforeSelection, prior=PRIOR),
        "records": Part(RecordStructure, own=OWN),
        "structured": Part(
            TableStructure,
            own=OWN,
            gaussian=GAUSSIAN_PART,
            alternatives=ListOf(Row(numbers("parameters"), numbers("fixed")), tuple),
            bulk=BULK,
            plug_in=FLAG,
            reweighted=FLAG,
        ),
        "odds": Part(
            LearnedOdds,
            groups=Part(
                TwoGroups,
                whole=EXCHANGEABLE,
                effect=Part(Effect, centre=NUMBER, se=NUMBER),
                share=NUMBER,
            ),
            shown=("family", Converted(NUMBER, lambda family: family.shown, HasEffect)),
            shift=NUMBER,
            origin=NUMBER,
            gaussian=GAUSSIAN_PART,
        ),
        "joint": Part(
            JointPrior,
            lambda x: x.centre.size == x.rest.mixture.means.shape[1],
            centre=EACH,
            scale=EACH,
            terms=OUTCOME_TERMS,
            rest=ROW_PRIOR,
            for_sites=Optional(ROW_MIXTURE),
        ),
    }
)
OUTCOMES = Part(
    Outcomes,
    name=TEXT,
    units=LEVELS,
    columns=LEVELS,
    correlation=Optional(numbers("matrices", "outcomes", "outcomes")),
    learn_correlation=FLAG,
)
LEARNED = Part(
    Learned,
    group=TEXT,
    terms=ListOf(one_word(*KINDS.values()), tuple),
    outcomes=Optional(OUTCOMES),
    around=ANY_NUMBER,
    records=("reduction", REDUCTION),
    variances=Part(
        Variances,
        from_records=FLAG,
        pooled=Optional(Row(NUMBER, NUMBER)),
        priors=Optional(mapping(LABEL, PRIOR)),
        share=NUMBER,
    ),
    strata=mapping(LABEL, STRATUM),
    stratified=FLAG,
    overall=Optional(STRATUM),
    diagnostics=Part(
        Diagnostics,
        engines=Converted(ListOf(one_word(*ENGINES)), sorted, frozenset),
        binned=FLAG,
        converged=FLAG,
        solver_error=ANY_NUMBER,
    ),
    noise=ANY_TEXT,
)

# What is known of the fitted units themselves.

BY_UNIT = numbers("units")
ROSTER = Part(Levels, unit=("codes", Array(int, "entries")), names=Names("entries"))
PAST = Part(
    Past,
    raw=BY_UNIT,
    weight=BY_UNIT,
    total=BY_UNIT,
    size=BY_UNIT,
    moments=Optional(numbers(3, "units")),
    knots=numbers("knots"),
    heights=Optional(numbers(2, "knots", "units")),
    places=Optional(numbers(2, "units")),
    site=numbers(2, "units"),
    gaps=Optional(numbers("columns", "units")),
)
KNOWN = Part(
    KnownUnits, lambda x: within(x.units.codes, x.past.raw.size), units=Shared(ROSTER), past=PAST
)
GAPS = Part(
    Gaps, known=numbers("units", "entries"), centre=EACH, slopes=numbers("entries", "entries")
)
EFFECTS = Part(
    UnitEffects,
    lambda x: within(x.units.codes, x.moved.size),
    records=("model", RECORDS),
    units=Shared(ROSTER),
    moved=BY_UNIT,
    gaps=Optional(GAPS),
    terms=("of_units", ListOf(TERM)),
)
ODDS = Part(MatchOdds, matches=("model", MATCHES), moved=BY_UNIT)
STAND_INS = Part(
    StandIns,
    recorded=Array(bool, "units"),
    adjustment=Optional(ADJUSTMENT),
    regressors=ListOf(VARIABLE),
    groupings=ListOf(CATEGORIES),
    gaps=Optional(numbers("units", "columns")),
    variance=NUMBER,
    notes=TEXTS,
)
OUTLOOK = Part(
    Outlook,
    lambda x: x.seen.size and len(x.terms) == len(x.courses),
    group=TEXT,
    strata=Optional(LEVELS),
    terms=ListOf(TERM),
    courses=ListOf(one_word("", "time", "constant", "in step", "unknown")),
    changing=TEXTS,
    seen=EACH,
    stand_ins=Optional(STAND_INS),
)

# The whole.

MEASURE = Part(
    Measure,
    kind=TEXT,
    family=KERNEL,
    shift=NUMBER,
    scale=NUMBER,
    logged=FLAG,
    weight_power=Whole(2),
    quantity=ANY_TEXT,
    selected=ANY_NUMBER,
)
PERIODS = Part(Periods, reading=READING, times=EACH, names=Names("entries"), has_trend=FLAG)
MATCH_RULE = Part(
    MatchRule,
    lambda x: (
        x.counted.any()
        and {"first", "second", "result"} <= set(x.columns)
        and (x.reading is None or x.periods.size)
    ),
    columns=mapping(TEXT, TEXT),
    results=Optional(Part(Vocabulary, win=TEXT, loss=TEXT, ties=TEXT_TUPLE)),
    has_advantage=FLAG,
    competitors=Names("entries"),
    counted=Array(bool, "entries"),
    covariates=ADJUSTMENT,
    reading=Optional(READING),
    periods=numbers("periods"),
    now=NUMBER,
    now_name=TEXT,
)
CONVENTIONS = Part(
    Conventions,
    measure=(
        "data",
        Converted(MEASURE, lambda x: Measure.of(x, "saving"), lambda x: x.without_data([])),
    ),
    formula=Optional(FORMULA),
    times=("readings", ListOf(READING, tuple)),
    periods=Optional(PERIODS),
    by_precision=FLAG,
    matches=Optional(MATCH_RULE),
)
ACCOUNT = Part(
    Account,
    covariates=TEXT_TUPLE,
    by_odds=FLAG,
    dispersion=ANY_TEXT,
    share_around=ANY_NUMBER,
    bulk=ANY_NUMBER,
)
MODEL = Part(
    Saved,
    method=Choice(METHODS),
    data=("conventions", CONVENTIONS),
    learned=LEARNED,
    for_intervals=("by_default", Optional(LEARNED)),
    at_nulls=ListOf(Part(AtNull, value=NUMBER, learned=LEARNED, bulk=ANY_NUMBER)),
    prior=("spreads", ListOf(SPREAD)),
    panel=Optional(OUTLOOK),
    known_units=("known", Optional(KNOWN)),
    unit_effects=("effects", Optional(OneOf({"records": EFFECTS, "matches": ODDS}))),
    account=ACCOUNT,
    pooled=mapping(LABEL, NUMBER),
)
MODEL.keys["without_precision"] = "for_forecasts", Optional(MODEL)
