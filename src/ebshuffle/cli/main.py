"""The entry point: gather the commands, and turn every failure into one line."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import warnings
from types import FrameType
from typing import Any

import click

from .. import __version__
from ..base.errors import InputError, ShuffleWarning, visible
from ..tables.atomic import discard_unfinished
from .compare import compare
from .demo import demo
from .fit import fit
from .species import species

BAD_INPUT, INTERRUPTED = 2, 130
GRACE = 2.0  # seconds that Ctrl-C leaves for unwinding


@click.group(
    commands=[fit, species, compare, demo],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="ebshuffle")
def ebshuffle() -> None:
    """Better estimates, intervals, ranks and discoveries from a table of noisy estimates.

    To see it work, try: ebshuffle demo hospitals
    """


def run(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        # Commands report warnings themselves, from each result's `info`.
        with warnings.catch_warnings(action="ignore", category=ShuffleWarning):
            settings: dict[str, Any] = {"standalone_mode": False, "windows_expand_args": False}
            return ebshuffle.main(arguments, "ebshuffle", **settings) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.ClickException as error:
        message = error.format_message()
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = str(error)
    except MemoryError:
        message = "there is not enough memory for this table"
    except (click.Abort, KeyboardInterrupt):
        _Interrupt.answered = True
        click.echo("Interrupted.", err=True)
        return INTERRUPTED
    click.echo(f"Error: {visible(message)}", err=True)
    return BAD_INPUT


def _give_up() -> None:
    discard_unfinished()
    if sys.stderr.isatty():
        os.write(2, b"\x1b[?25h\n")  # the progress bar hid the cursor
    os._exit(INTERRUPTED)


class _Interrupt(KeyboardInterrupt):
    """Ends the process if it is dropped on its way up, as by a library that is loading."""

    answered = False

    def __del__(self) -> None:
        if not self.answered:
            _give_up()


def _interrupt(number: int, frame: FrameType | None) -> None:
    # The compiler's callbacks can swallow the exception, or turn it into another. Neither is
    # worth a traceback, and a timer makes sure that the process ends.
    sys.unraisablehook = lambda _: _give_up()
    sys.excepthook = lambda *_: _give_up()
    timer = threading.Timer(GRACE, _give_up)
    timer.daemon = True
    timer.start()
    raise _Interrupt


def main() -> None:
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    for stream in sys.stdout, sys.stderr:
        if stream is not None:
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # The libraries make half a million lasting objects as they load. Sweeping those, as they
    # arrive and again at exit, would take a quarter of a short run.
    gc.set_threshold(200_000)
    # Fits use BLAS on one thread, and its idle threads would spin while the libraries load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = run()
    gc.freeze()
    sys.exit(status)
