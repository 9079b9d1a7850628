"""The call that a report shows."""

from __future__ import annotations

from typing import Any


def spelled(function: str, leading: str, options: dict[str, Any]) -> str:
    """Python for the call. Arrays appear by the names of their arguments."""
    given = [
        f"{name}={value!r}" if type(value) in (str, int, float, bool) else f"{name}={name}"
        for name, value in options.items()
        if value is not None
    ]
    return f"import ebshuffle as eb\n\neb.{function}({', '.join([leading, *given])})"
