"""Focal units, whose arms are held and whose outcomes are tested. The choice never sees the assignment."""

import numpy as np
import pandas as pd

from mlfrt.designs.base import column_of
from mlfrt.errors import InputError, require_share
from mlfrt.labels import MISSING_WORDS, TRUTH
from mlfrt.networks.network import Network
from mlfrt.seeds import Stream, generator

RULES = ("random", "ties")


def choose_focal(
    rule: str, frame: pd.DataFrame, network: Network, *, share: float, seed: int, assigned_whole: np.ndarray | None
) -> np.ndarray:
    """`rule` is "random", "ties" or a 0/1 column. `assigned_whole` numbers the clusters that share an arm."""
    require_share("focal_share", share)
    if rule not in RULES:
        return _marked(column_of(frame, rule, "focal"))
    rng = generator(seed, Stream.FOCAL)
    # One focal unit fixes its whole cluster, so scattered ones would leave nothing to redraw.
    groups = np.arange(len(frame)) if assigned_whole is None else assigned_whole
    focal = (rng.permutation(groups.max() + 1) < max(round(share * (groups.max() + 1)), 1))[groups]
    return network.cut(focal, rng) if rule == "ties" and assigned_whole is None else focal


def _marked(column: pd.Series) -> np.ndarray:
    codes, spellings = pd.factorize(column)
    meanings = np.array([_meaning(spelling) for spelling in spellings] + [0.0])[codes]
    if (other := ~np.isin(meanings, (0, 1))).any():
        raise InputError(
            f"The focal column {column.name!r} holds {column.iloc[other.argmax()]} in row "
            f"{column.index[other.argmax()]}. It must be 1 for focal units and 0 or empty for the others."
        )
    return meanings == 1


def _meaning(spelling: object) -> float:
    word = str(spelling).strip().lower()
    return 0.0 if word in MISSING_WORDS else TRUTH.get(word, pd.to_numeric(word, errors="coerce"))
