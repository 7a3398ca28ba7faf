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
    if found := re.fullmatch(r"\((.+) or missing\)", condition):
        name = next(word for word in found[1].split() if word in table)
        return _meets(found[1], table) | table[name].isna()
    if found := re.fullmatch(r"(\S+) ([≤<]) (\w+) ([≤<]) (\S+)", condition):
        low, above, name, below, high = found.groups()
        return _COMPARISONS[above](float(low), table[name]) & _COMPARISONS[below](table[name], float(high))
    if found := re.fullmatch(r"(\w+) ([≤<≥>=]) (\S+)", condition):
        return _COMPARISONS[found[2]](table[found[1]], float(found[3]))
    if found := re.fullmatch(r"(\w+) is (missing|known)", condition):
        return table[found[1]].isna() == (found[2] == "missing")
    if (found := re.fullmatch(r"(\w+) is (not )?(.+)", condition)) and not condition.endswith("or others"):
        listed = table[found[1]].fillna("missing").isin(found[3].split(" or "))
        return ~listed if found[2] else listed
    raise ValueError(f"A reader cannot tell who meets {condition!r}.")
