"""Results with one entry for each unit, which print as tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Labels
from ..base.errors import visible
from ..base.frames import as_frame

SHOWN = 20  # rows


class Labelled:
    labels: Labels | None

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_frame(self, *, backend: str = "pandas") -> Any:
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
