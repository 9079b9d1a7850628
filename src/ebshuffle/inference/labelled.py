"""Results with one entry for each unit, which print as tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from ..base.arrays import Labels
from ..base.choices import Backend
from ..base.errors import visible
from ..base.frames import as_frame

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

SHOWN = 20  # rows


class Labelled:
    labels: Labels | None

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    @overload
    def to_frame(self, *, backend: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def to_frame(self, *, backend: Literal["polars"]) -> pl.DataFrame: ...
    def to_frame(self, *, backend: Backend = "pandas") -> pd.DataFrame | pl.DataFrame:
        """A row for each unit, with the columns that the command writes.

        :param backend: "pandas", where labels are the index, or "polars", where they are ``id``.
        """
        return as_frame(
            {name: np.ravel(x) for name, x in self._columns().items()}, self.labels, backend
        )

    def __repr__(self) -> str:
        return self.to_frame().rename(index=lambda x: visible(x, 40)).to_string(max_rows=SHOWN)

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(max_rows=SHOWN)
