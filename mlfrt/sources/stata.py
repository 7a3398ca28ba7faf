"""Stata's .dta files."""

import io
import struct

import pandas as pd

from mlfrt.errors import InputError
from mlfrt.sources.raw import RawTable, Wanted, numbered


def read_stata(content: bytes, wanted: Wanted) -> RawTable:
    """Labelled values are read as their labels, except in outcomes."""
    try:
        coded, labelled = (pd.read_stata(io.BytesIO(content), convert_categoricals=on) for on in (False, True))
    except (ValueError, struct.error, StopIteration) as error:
        raise InputError(f"It cannot be read as a Stata file ({error}). Export it again.") from None
    for name, place in wanted.locate(list(coded.columns)).items():
        if name in wanted.numeric:
            labelled[coded.columns[place]] = coded.iloc[:, place]
    return numbered(labelled, wanted)
