"""What the public families share. Each checks its input, and holds it as a `Dataset`."""

from __future__ import annotations

from typing import Self

from ..base.arrays import Floats, Labels
from ..base.errors import plural
from .dataset import Dataset


class Data:
    """Observations on p units."""

    _dataset: Dataset

    @classmethod
    def _of(cls, dataset: Dataset) -> Self:
        data = cls.__new__(cls)
        data._dataset = dataset
        return data

    @property
    def raw(self) -> Floats:
        """Each unit's own estimate."""
        data = self._dataset
        return data.raw if data.wide is None else data.raw.reshape(data.wide.shape)

    @property
    def labels(self) -> Labels | None:
        """The units' names, if they have any."""
        data = self._dataset
        return data.labels if data.wide is None else data.wide.units

    def __len__(self) -> int:
        return len(self.raw)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {plural(len(self), 'unit')}>"
