"""The saved model's file: JSON with the format's name, its version, and a checksum."""

from __future__ import annotations

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..base.errors import InputError, quote, visible
from ..fitting.source import Saved
from .codec import NUMBER, TEXT, Context, DamageError, Optional, require
from .model import MODEL

FORMAT, VERSION = "ebshuffle model", 1
LARGEST = 256 * 2**20  # bytes
END = 4096  # bytes at each end of a large file, in which the format's name is looked for
SMALL = 2**22  # bytes, up to which it is looked for everywhere
NAMED = re.compile(rb'"format"\s*:\s*"ebshuffle model"')
CHECKED = "seed", "around", "model", "shared"


def model_text(saved: Saved, seed: int, around: float | None) -> str:
    context = Context()
    content = {"seed": str(seed), "model": MODEL.write(saved, context)}
    content |= {"around": Optional(NUMBER).write(around, context), "shared": context.shared}
    head = {"format": FORMAT, "version": VERSION, "written_by": f"ebshuffle {__version__}"}
    whole = head | {"checksum": checksum(content)} | content
    text = json.dumps(whole, allow_nan=False, separators=(",", ":")) + "\n"
    if len(text) > LARGEST:
        raise InputError(
            f"the model would take {len(text) >> 20:,} MiB, and a file may have {LARGEST >> 20}. "
            "It grows with the levels of the random terms, and with the pairs of them that cross"
        )
    return text


def checksum(content: dict[str, Any]) -> str:
    """Of the values, so that it outlives another spelling of them, such as 1 for 1.0."""
    values = json.loads(json.dumps([content.get(key) for key in CHECKED]), parse_int=float)
    text = json.dumps(values, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def is_model(path: str | os.PathLike[str]) -> bool:
    """Whether it is a file that says that it is one."""
    try:
        if not Path(path).is_file():
            return False
        with open(path, "rb") as file:
            is_small, start = os.fstat(file.fileno()).st_size <= SMALL, file.read(END)
            if not start.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
                return False
            if not is_small:
                file.seek(-END, os.SEEK_END)
            return bool(NAMED.search(start + file.read()))
    except OSError:
        return False


def read_model(path: str | os.PathLike[str]) -> tuple[Saved, int, float | None]:
    """With the fit's seed, and its ``around`` in the user's units."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, not {quote(path)}")
    name = quote(os.fspath(path), 200)
    whole = _parsed(path, name)
    try:
        require(whole.get("checksum") == checksum(whole), "its checksum does not match its content")
        with np.errstate(all="ignore"):
            return _content(whole)
    except DamageError as error:
        place = f"at {visible('/'.join(error.path), 200)}, " if error.path else ""
        problem = place + error.problem
    # Values of the right kinds may still be none that a fit gives, and then fail in any way.
    except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as error:
        problem = f"it holds no valid model ({visible(error, 200)})"
    raise InputError(f"{name} is damaged or was edited: {problem}. Save the fit again")


def _content(whole: dict[str, Any]) -> tuple[Saved, int, float | None]:
    require(type(whole.get("shared")) is list, "it lacks 'shared'")
    context = Context(whole["shared"])
    seed = TEXT.read_at("seed", whole.get("seed"), context)
    require(re.fullmatch("[0-9]{1,20}", seed), "its seed is no number")
    around = Optional(NUMBER).read_at("around", whole.get("around"), context)
    return MODEL.read_at("model", whole.get("model"), context), int(seed), around


def _parsed(path: str | os.PathLike[str], name: str) -> dict[str, Any]:
    try:
        if (size := os.stat(path).st_size) > LARGEST:
            raise InputError(
                f"{name} has {size >> 20:,} MiB, and a saved model may have {LARGEST >> 20}"
            )
        if not Path(path).is_file():
            raise InputError(f"cannot read {name}: it is not an ordinary file")
        with open(path, "rb") as file:
            text = file.read() if is_model(path) else None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    try:
        whole = text and json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is cut short or damaged: it is not valid JSON") from None
    if type(whole) is not dict or whole.get("format") != FORMAT:
        raise InputError(
            f"{name} is {'empty' if not size else 'no model that Fit.save or --save wrote'}"
        )
    if type(version := whole.get("version")) is not int or version < 1:
        raise InputError(f"{name} is damaged: its version is {quote(version)}")
    if version > VERSION:
        raise InputError(
            f"{name} has version {quote(version)} of the format, and this ebshuffle reads up to "
            f"version {VERSION}; upgrade to a newer one"
        )
    return whole
