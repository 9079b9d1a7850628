"""Results as data frames."""

from __future__ import annotations

from typing import Any

from .arrays import Labels
from .errors import choose


def as_frame(columns: dict[str, Any], labels: Labels | None, backend: str) -> Any:
    if choose("backend", backend, ("pandas", "polars")) == "pandas":
        import pandas as pd

        return pd.DataFrame(columns, index=None if labels is None else pd.Index(labels.tolist()))
    import polars as pl

    frame = pl.DataFrame(columns, nan_to_null=True)
    if labels is None:
        return frame
    names = labels.tolist()
    if not all(type(name) is int for name in names):
        names = [None if name is None else str(name) for name in names]
    return frame.insert_column(0, pl.Series("id", names))
