"""``ebshuffle species``."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import click

from . import options


@click.command(short_help="Probabilities, unseen mass, richness and Hill numbers from counts.")
@click.argument("file")
@options.column("--count", "One count per category.")
@options.column("--id", "Names the categories; with --samples rows, the samples.")
@options.column("--frequency", "How many categories have each --count.")
@click.option(
    "--samples", type=click.Choice(["rows", "columns"]), help="A table with a sample in each."
)
@click.option("--tokens", is_flag=True, help="Count the words of a text, or the entries of --id.")
@options.column("--by", "Each group of rows is a sample.")
@click.option("--categories", type=click.IntRange(1), metavar="P", help="Their number, if known.")
@click.option(
    "--extrapolate", type=click.IntRange(0), metavar="M", help="New species in M more draws."
)
@click.option(
    "--incidence", is_flag=True, help="With --samples, each is a sampling unit of one sample."
)
@click.option(
    "--sampling-units", metavar="N", help="Counts are of so many sampling units; or a column."
)
@click.option(
    "--incidence-freq",
    is_flag=True,
    help="With --samples, each begins with its number of sampling units, as in iNEXT.",
)
@options.column(
    "--drop", "With --samples: a column that holds no counts. May be repeated.", multiple=True
)
@click.option(
    "--at-size", type=click.IntRange(1), metavar="M", help="Hill numbers of a sample of M."
)
@click.option(
    "--at-coverage", type=options.SHARE, metavar="C", help="Hill numbers at this coverage."
)
@click.option("--curve", metavar="OUT", help="Also write the rarefaction and extrapolation curves.")
@click.option(
    "--order", type=click.IntRange(0, 2), default=0, metavar="Q", help="Of the curves. [default: 0]"
)
@click.option("--summary", is_flag=True, help="Write one row per sample.")
@click.option(
    "--method",
    metavar="M",
    help="smooth (the default), shuffle, good-turing, turing, pseudocount or mle.",
)
@click.option("--pseudocount", type=float, metavar="A", help="Add this, rather than a fitted one.")
@options.level
@options.seed
@options.parallel
@options.dialect
@options.output
@options.report
def species(**given: Any) -> int:
    """Write one row per category, or with --summary or --samples one row per sample."""
    from ..base import progress

    with progress.showing("Fitting"):
        from .run.species import run

        result = run(SimpleNamespace(**given))
    return result.finish()
