"""``ebshuffle fit``."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any, get_args

import click

from ..base.choices import FamilyName
from . import options
from .sections import SectionedCommand

FAMILIES = get_args(FamilyName)


@click.command(
    cls=SectionedCommand,
    short_help="Shrink a table of estimates, proportions, rates or variances.",
)
@options.data
@click.option("--formula", metavar="TEXT", help="A mixed model of records, as y ~ x + (1 | unit).")
@click.option(
    "--family",
    type=click.Choice(FAMILIES),
    metavar="F",
    help=f"Of --formula: {', '.join(FAMILIES)}.",
)
@click.option("--levels", metavar="A,B,C", help="An ordinal outcome's levels, from the lowest.")
@options.pairs
@options.group
@options.column("--by", "Fit each group of rows on its own.")
@click.option(
    "--method", metavar="M", help="smooth (the default), mixed, shuffle, james-stein, npmle or mle."
)
@click.option("--engine", metavar="E", default="auto", help="auto, exact, saddle, mcmc or saem.")
@options.level
@click.option("--ranks", is_flag=True, help="Add expected ranks and their intervals.")
@click.option("--top", type=click.IntRange(1), metavar="K", help="Add the chance of the top K.")
@click.option("--ascending", is_flag=True, help="Rank 1 is the smallest, not the largest.")
@options.column("--within", "Rank, and take --versus, inside each of these blocks.")
@click.option("--flags", is_flag=True, help="Add whether a unit is clearly higher or lower.")
@click.option("--target", type=float, metavar="X", help="For --flags. [default: the pooled value]")
@click.option("--grades", is_flag=True, help="Add up to five grades, which can be told apart.")
@click.option("--versus", metavar="ID", help="Write each unit's difference from this one.")
@click.option("--as-ratio", is_flag=True, help="With --flags or --versus: divide, not subtract.")
@click.option("--funnel", is_flag=True, help="Add the funnel plot's limits for chance.")
@click.option("--above", type=float, metavar="X", help="Add the chance of a true value above X.")
@click.option("--null", type=float, metavar="X", help="Test each unit against X.")
@click.option(
    "--fdr", type=options.SHARE, metavar="Q", help="False discovery rate. [default: 0.05]"
)
@click.option("--alternative", metavar="A", help="two-sided (the default), greater or less.")
@click.option("--lfsr", is_flag=True, help="Add the chance that a unit's sign is wrong.")
@click.option("--loss", type=float, metavar="X", help="Add the expected shortfall below X.")
@click.option(
    "--contrast", metavar="A=1,B=-1", help="Write each unit's weighted sum over outcomes or times."
)
@click.option(
    "--forecast",
    metavar="TIME",
    help="Each unit's forecast, under --panel or --time. Write it as the times are.",
)
@click.option(
    "--learn-from",
    metavar="FILE",
    help="Judge the table by this saved model, or by a fit to this other table.",
)
@click.option(
    "--update", is_flag=True, help="With that and a formula: known units add to their past."
)
@click.option("--save", metavar="FILE", help="Also write what was learned, for --learn-from.")
@click.option("--summary", is_flag=True, help="Also print the coefficients and the spreads.")
@click.option("--effects", metavar="OUT", help="Also write the structure's effects.")
@options.column("--keep", "Copy a column to the output. May be repeated.", multiple=True)
@options.seed
@options.parallel
@options.dialect
@options.output
@options.report
@options.wording
def fit(**given: Any) -> int:
    """Write one row per unit: raw, estimate, sd, lower, upper, and whatever else is asked for.

    FILE is CSV, TSV, xlsx, xls, ods, Parquet, Feather, JSON, Stata, SPSS or SAS, or - for standard
    input. With no column options, its columns are listed. For example:

    \b
      ebshuffle fit schools.csv --id school --estimate gain --se gain_se
      ebshuffle fit hospitals.csv --id name --successes deaths --trials operations
      ebshuffle fit pupils.csv --formula "score ~ entry + (1 | school)"
      ebshuffle fit votes.csv --pairs model_a model_b --result winner
    """
    from ..base import progress

    with progress.showing("Fitting"):
        from .run.fit import run

        result = run(SimpleNamespace(**given))
    return result.finish()
