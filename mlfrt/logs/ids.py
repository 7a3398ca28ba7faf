"""Matching ids between tables that store them differently."""

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype


def places_among(ids: pd.Series, known: pd.Series) -> np.ndarray:
    """Where each id is among the `known`, which are unique; -1 if nowhere. 7 matches "7", and not "007"."""
    if is_integer_dtype(ids) and is_integer_dtype(known):
        kind = "Int64" if ids.hasnans or known.hasnans else "int64"
    else:
        kind = "str"
    places = pd.Index(known.astype(kind)).get_indexer(pd.Index(ids.astype(kind)))
    return np.where(ids.isna(), -1, places)
