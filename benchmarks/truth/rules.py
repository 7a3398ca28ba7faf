"""Who belongs to a subgroup, worked out from the words of its rule alone."""

import operator
import re

import numpy as np
import pandas as pd

_COMPARISONS = {"≤": operator.le, "<": operator.lt, "≥": operator.ge, ">": operator.gt, "=": operator.eq}


def members(rule: str, table: pd.DataFrame) -> np.ndarray:
    """Raises ValueError for a rule that a reader could not apply."""
    return np.all([_meets(condition, table) for condition in rule.split(" and ")], axis=0)


def _meets(condition: str, table: pd.DataFrame) -> pd.Series:
    name = max((name for name in table if name in condition), key=len, default=None)
    if name is None:
        raise ValueError(f"{condition!r} names no covariate.")
    column, words = table[name], condition.replace(name, "@", 1)
    if found := re.fullmatch(r"\((.+) or missing\)", condition):
        return _meets(found[1], table) | column.isna()
    if found := re.fullmatch(r"(.+) ([≤<]) @ ([≤<]) (.+)", words):
        low, high = _value(found[1], column), _value(found[4], column)
        return _COMPARISONS[found[2]](low, column) & _COMPARISONS[found[3]](column, high)
    if found := re.fullmatch(r"@ ([≤<≥>=]) (.+)", words):
        return _COMPARISONS[found[1]](column, _value(found[2], column))
    if found := re.fullmatch(r"@ is (missing|known)", words):
        return column.isna() == (found[1] == "missing")
    if (found := re.fullmatch(r"@ is (not )?(.+)", words)) and not words.endswith("or others"):
        listed = column.fillna("missing").isin(found[2].split(" or "))
        return ~listed if found[1] else listed
    raise ValueError(f"A reader cannot tell who meets {condition!r}.")


def _value(text: str, column: pd.Series) -> float | pd.Timestamp:
    if not pd.api.types.is_datetime64_any_dtype(column):
        return float(text)
    moment = pd.Timestamp(text)
    return moment if moment.tzinfo else moment.tz_localize(column.dt.tz)
