"""The setting in which every public method works."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..base import progress
from ..base.threads import one_blas_thread


@contextmanager
def working(title: str) -> Iterator[None]:
    with progress.showing(title), np.errstate(all="ignore"), one_blas_thread:
        yield
