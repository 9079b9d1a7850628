"""One progress bar on standard error, which appears only when the work takes a while."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

DELAY = 1.2  # seconds before the bar appears: quicker work stays silent


class _Bar(threading.Thread):
    """Draws from its own thread, so it moves while the caller is inside compiled code."""

    def __init__(self, title: str) -> None:
        super().__init__(daemon=True)
        self.title = title
        self.done, self.total = 0, 0
        self.compilations = 0
        self.finished = threading.Event()

    def run(self) -> None:
        if self.finished.wait(DELAY):
            return
        from rich import progress
        from rich.console import Console

        with progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True, force_terminal=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as bar:
            task = bar.add_task(self.title, total=None)
            while True:
                title = "Compiling (first run only)" if self.compilations else self.title
                bar.update(task, description=title, completed=self.done, total=self.total or None)
                if self.finished.wait(0.1):
                    return


_current: ContextVar[_Bar | None] = ContextVar("bar", default=None)


@contextmanager
def showing(title: str, enabled: bool | None = None) -> Iterator[None]:
    """Show a bar during the block; by default only on a terminal. The outermost call decides."""
    if _current.get() is not None:
        yield
        return
    bar = _Bar(title)
    token = _current.set(bar)
    if enabled or (enabled is None and sys.stderr is not None and sys.stderr.isatty()):
        bar.start()
    try:
        yield
    finally:
        _current.reset(token)
        bar.finished.set()
        if bar.is_alive():
            bar.join()


def steps(items: Iterable[Item], total: int | None = None) -> Iterator[Item]:
    """Advance the bar over the items, unless an outer loop already does."""
    bar = _current.get()
    total = len(items) if isinstance(items, Sized) else total
    if bar is None or bar.total or total is None or total < 2:
        yield from items
        return
    bar.done, bar.total = 0, total
    try:
        for item in items:
            yield item
            bar.done += 1
    finally:
        bar.total = 0


def compiling(change: int) -> None:
    if (bar := _current.get()) is not None:
        bar.compilations += change
