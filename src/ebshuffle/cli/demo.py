"""``ebshuffle demo``."""

from __future__ import annotations

import click

from . import options


@click.command(short_help="Run a worked example.")
@click.argument(
    "name", type=click.Choice(["baseball", "clemente", "species", "hospitals"]), default="baseball"
)
@click.option(
    "--repeats", type=click.IntRange(2), default=200, metavar="N", help="Of the species experiment."
)
@options.seed
@options.parallel
@options.report
def demo(
    name: str, repeats: int, seed: int, jobs: int, scheduler: str | None, report: str | None
) -> None:
    """The paper's baseball, Clemente and species examples, and a league table of hospitals."""
    from ..base import progress

    with progress.showing("Computing"):
        from ..demos import batters, hospitals, species
        from ..tables.atomic import write_text
        from ..tables.writer import check_outputs

        check_outputs(None, [report])
        if name == "species":
            shown = species.demo(repeats, seed, jobs, scheduler)
        else:
            shown = (
                hospitals.demo(seed) if name == "hospitals" else batters.demo(name == "clemente")
            )
        if report:
            write_text(report, shown.page(options.command_line()))
    click.echo(shown.text())
