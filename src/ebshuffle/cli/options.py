"""Options that several commands share. Nothing heavy is imported here, so --help is quick."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def column(name: str, text: str, **settings: Any) -> Decorator:
    settings.setdefault("metavar", "COL")
    return click.option(name, help=text, **settings)


def repeated(name: str, text: str) -> Decorator:
    """An option that --wide takes once for each outcome."""
    return column(name, text, multiple=True)


SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)

data = _together(
    click.argument("file"),
    column("--id", "Names the units."),
    click.option("--where", metavar="COL=VALUE", multiple=True, help="Use only such rows."),
    click.option("--exclude", metavar="ID", multiple=True, help="Drop this unit. May be repeated."),
    repeated("--estimate", "Estimates with normal errors; needs --se or a stand-in for it."),
    repeated("--se", "Their standard errors, or one number for all."),
    repeated("--successes", "Binomial counts; needs --trials."),
    repeated("--trials", "Their numbers of trials, or one number for all."),
    repeated("--count", "Poisson counts."),
    repeated("--exposure", "Their exposures, such as population or time."),
    column("--variance", "Those of --estimate; or sample variances, with --df."),
    column("--df", "Degrees of freedom of --variance or of --se, or one number for all."),
    column("--lower", "Confidence limits of --estimate, in place of --se; needs --upper."),
    column("--upper", "The other limits."),
    click.option(
        "--given-level", type=SHARE, metavar="L", help="Of limits [0.95] or of --moe [0.9]."
    ),
    column("--pvalue", "Two-sided p-values of --estimate, in place of --se."),
    column("--t", "The t or z of --estimate, in place of --se; --pvalue then gives its df."),
    column("--moe", "Margins of error of --estimate, in place of --se."),
    click.option("--ratio", is_flag=True, help="The estimates are ratios; --se is of their logs."),
    click.option(
        "--selected", type=SHARE, metavar="P", help="Only rows with a p-value below P were kept."
    ),
    column("--control-successes", "With --successes, a two-arm test: gives risk ratios."),
    column("--control-trials", "The control arms' sizes, or one number for all."),
    column("--mean", "Two arms' difference, or --ratio; with --sd, --n and the control's."),
    column("--sd", "The treated arms' standard deviations."),
    column("--n", "Their sizes."),
    column("--control-mean", "The control arms' means."),
    column("--control-sd", "Their standard deviations."),
    column("--control-n", "Their sizes."),
    click.option(
        "--wide", is_flag=True, help="Repeat --estimate and --se, or counts, for each outcome."
    ),
    click.option("--suppressed", metavar="LOW-HIGH", help="A missing count lies in this range."),
    column("--value", "One row per record; --id names its unit."),
    column("--outcome", "One row per record, with 0/1, true/false or yes/no."),
    click.option("--event", metavar="TEXT", help="The --outcome that counts, for other pairs."),
    column("--weights", "Of records, whose variance is σ²/weight; or counts of like matches."),
    column(
        "--adjust", "Case mix of --value, --outcome or --count. May be repeated.", multiple=True
    ),
)
pairs = _together(
    column("--pairs", "Each row is a match between these two.", metavar="FIRST SECOND", nargs=2),
    column("--result", "The winner; 1, 0.5 or 0 for the first; or two scores, as HOME-AWAY."),
    click.option("--margin", is_flag=True, help="Fit the difference in score, not who won."),
    column("--cluster", "The prompt or the judge that some matches share."),
    column("--time", "When each match was, so that strengths may drift."),
)
group = _together(
    column("--strata", "Borrow only within each stratum. May be repeated.", multiple=True),
    column(
        "--strata-quantiles",
        "N strata by the quantiles of a column.",
        metavar="COL N",
        type=(str, click.IntRange(1)),
    ),
    column("--nested", "Blocks of units. Repeat it for blocks within those.", multiple=True),
    column("--crossed", "The rows and the columns of a two-way table.", metavar="ROW COL", nargs=2),
    column("--joint", "Each row is one outcome of one unit.", metavar="UNIT OUTCOME", nargs=2),
    click.option(
        "--correlation", metavar="R|FILE|auto", help="Of a unit's errors, under --joint or --wide."
    ),
    column("--panel", "Each row is one unit at one time.", metavar="UNIT TIME", nargs=2),
    column("--ordered", "Places on a line: ages, years, or dates such as 2024-03-31."),
    click.option(
        "--period",
        type=float,
        metavar="P",
        help="The places lie on a circle this long; in days for dates.",
    ),
    click.option("--cyclic", is_flag=True, help="The rows form a cycle."),
    click.option("--dihedral", is_flag=True, help="The rows form a cycle with no direction."),
    click.option(
        "--adjacent",
        metavar="FILE",
        help="Neighbours: pairs, a matrix, or a GAL, GWT or INLA file.",
    ),
    click.option(
        "--map",
        metavar="FILE",
        help="Outlines, for neighbours and a map. FILE/LAYER chooses a layer.",
    ),
    click.option("--map-id", metavar="NAME", help="The shapes' property that matches --id."),
    column(
        "--covariate",
        "Describes units or matches. Text is categories. May be repeated.",
        multiple=True,
    ),
    column(
        "--category", "Read this --covariate or --adjust as categories, not numbers.", multiple=True
    ),
    click.option("--day-first", is_flag=True, help="Read 05/01/2023 as 5 January."),
    click.option("--month-first", is_flag=True, help="Read 05/01/2023 as 1 May."),
    click.option("--by-precision", is_flag=True, help="Centre and spread may depend on precision."),
    click.option("--around", type=float, metavar="X", help="Many true values are at or near X."),
)
dialect = _together(
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook, or the file in a zip."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1250."),
    click.option("--delimiter", metavar="CHAR", help="One character, 'tab' or 'space'."),
    click.option(
        "--missing", metavar="TEXT", multiple=True, help="Marks a missing value. May be repeated."
    ),
    click.option("--no-header", is_flag=True, help="The first row is data; columns are 1, 2, ..."),
    click.option("--header", is_flag=True, help="The first row is the header, numbers or not."),
)
level = click.option(
    "--level", type=SHARE, default=0.95, metavar="L", help="Of intervals. [default: 0.95]"
)
seed = click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="Of random draws."
)
parallel = _together(
    click.option("--jobs", type=int, default=1, metavar="N", help="Processes; -1 for every core."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
)
output = _together(
    click.option(
        "-o", "--output", metavar="OUT", help="A .csv, .tsv, .json, .parquet or .xlsx file."
    ),
    click.option(
        "--raw-labels",
        is_flag=True,
        help="In CSV, leave labels that look like formulas as they are.",
    ),
)
wording = _together(
    click.option(
        "--per",
        type=click.FloatRange(0, min_open=True),
        metavar="N",
        help="Show rates per so many.",
    ),
    click.option("--measure", metavar="TEXT", help="What is measured, such as deaths."),
    click.option("--units", metavar="TEXT", help="What the rows are, such as hospitals."),
)
report = click.option("--report", metavar="OUT.html", help="Also write a report to hand on.")


FILES = {"file", "output", "report", "effects", "curve", "save", "learn_from", "adjacent", "map"}


def command_line() -> str:
    """The running command with the options that were given, and files by their names alone."""
    context = click.get_current_context()
    words = context.command_path.split()
    for parameter in context.command.params:
        name = parameter.name or ""
        if context.get_parameter_source(name) is not click.core.ParameterSource.COMMANDLINE:
            continue
        given = context.params[name]
        for value in given if parameter.multiple else [given]:
            value = os.path.basename(value) or value if name in FILES else value
            words += parameter.opts[-1:] if isinstance(parameter, click.Option) else []
            words += (
                [] if value is True else map(str, value if isinstance(value, tuple) else [value])
            )
    return as_typed(words)


def as_typed(words: list[str]) -> str:
    """A command for this system's shell. cmd.exe reads only double quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(
        word if re.fullmatch(r"[\w./:\\=+-]+", word) else '"' + word.replace('"', '""') + '"'
        for word in words
    )
