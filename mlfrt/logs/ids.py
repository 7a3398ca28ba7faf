"""Matching ids between tables that store them differently."""

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype


class KnownIds:
    """Unique ids, in which others are looked up. 7 matches "7", and not "007"."""

    def __init__(self, known: pd.Series) -> None:
        self._known = known
        self._indexes: dict[str, pd.Index] = {}  # by type: one is slow to build

    def places(self, ids: pd.Series) -> np.ndarray:
        """Where each id is among them; -1 if nowhere."""
        kind = "str"
        if is_integer_dtype(ids) and is_integer_dtype(self._known):
            kind = "Int64" if ids.hasnans or self._known.hasnans else "int64"
        if kind not in self._indexes:
            self._indexes[kind] = pd.Index(self._known.astype(kind))
        return np.where(ids.isna(), -1, self._indexes[kind].get_indexer(pd.Index(ids.astype(kind))))
