"""Write a file whole or not at all."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..base.errors import InputError, quote

_unfinished: set[Path] = set()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch file that takes the place of ``path`` if the block ends well."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {quote(str(path), 200)}: it is not an ordinary file")
    scratch = target.with_name(f".ebshuffle-{uuid.uuid4().hex}.part")
    _unfinished.add(scratch)
    try:
        scratch.touch()
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"cannot write {quote(str(path), 200)}: {reason}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()
        _unfinished.discard(scratch)


def discard_unfinished() -> None:
    """For a process that is about to end without unwinding."""
    for scratch in list(_unfinished):
        with suppress(OSError):
            scratch.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")
