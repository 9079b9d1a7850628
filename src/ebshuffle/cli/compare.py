"""``ebshuffle compare``."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import click

from . import options
from .sections import SectionedCommand


@click.command(
    cls=SectionedCommand, short_help="Score the methods, and any structure, on your own table."
)
@options.data
@options.group
@click.option("--method", metavar="M", multiple=True, help="Only this method. May be repeated.")
@options.seed
@options.dialect
@options.output
def compare(**given: Any) -> int:
    """Split each observation in two, fit on one part, and score on the other.

    A difference of less than two standard errors may be chance.
    """
    from ..base import progress

    with progress.showing("Comparing"):
        from .run.compare import run

        result = run(SimpleNamespace(**given, by=None, keep=(), report=None))
    return result.finish()
