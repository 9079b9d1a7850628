"""Write a file whole or not at all."""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..base.errors import InputError, quote

STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}

_unfinished: set[Path] = set()


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    """Of an open stream that the path names, perhaps through links. It must not be replaced."""
    name = os.path.abspath(path)
    for _ in range(8):
        if found := re.fullmatch(rf"/(?:dev|proc/self|proc/{os.getpid()})/fd/(\d+)", name):
            return int(found[1])
        if name in STREAMS or not os.path.islink(name):
            break
        name = os.path.normpath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return STREAMS.get(name)


def refuse_read_only(path: str | os.PathLike[str]) -> None:
    """Renaming over a file needs no leave to write to it, so that has to be asked."""
    writable = os.path.isfile(path) and os.access(path, os.W_OK) and os.stat(path).st_mode & 0o222
    if os.path.isfile(path) and not writable and _descriptor(path) is None:
        raise InputError(f"cannot write {quote(str(path), 200)}: it is read-only")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch file that replaces ``path``, or goes to its stream, if the block ends well."""
    target, descriptor = Path(os.path.realpath(path)), _descriptor(path)
    stream = descriptor is not None or target.is_fifo() or target.is_char_device()
    if not stream and target.exists() and not target.is_file():
        raise InputError(f"cannot write {quote(str(path), 200)}: it is not an ordinary file")
    refuse_read_only(path)
    folder = Path(tempfile.gettempdir()) if stream else target.parent
    scratch = folder / f".ebshuffle-{uuid.uuid4().hex}.part"
    _unfinished.add(scratch)
    try:
        scratch.touch()
        yield scratch
        if stream:
            if sys.stdout is not None:
                sys.stdout.flush()
            with (
                open(target if descriptor is None else os.dup(descriptor), "wb") as sink,
                open(scratch, "rb") as source,
            ):
                shutil.copyfileobj(source, sink)
            return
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
