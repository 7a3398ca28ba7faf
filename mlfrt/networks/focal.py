"""Focal units, whose arms are held and whose outcomes are tested. The choice never sees the assignment."""

import numpy as np
import pandas as pd

from mlfrt.designs.base import column_of
from mlfrt.errors import InputError, require_share
from mlfrt.intake.values import as_numbers
from mlfrt.networks.network import Network
from mlfrt.seeds import Stream, generator

RULES = ("random", "ties")


def choose_focal(
    rule: str, frame: pd.DataFrame, network: Network, *, share: float, seed: int, assigned_whole: np.ndarray | None
) -> np.ndarray:
    """`rule` is "random", "ties" or a 0/1 column. `assigned_whole` numbers the clusters that share an arm."""
    require_share("focal_share", share)
    if rule not in RULES:
        flags = as_numbers(column_of(frame, rule, "focal"))
        if (other := ~flags.isin([0, 1]) & flags.notna()).any():
            raise InputError(
                f"The focal column {rule!r} holds {flags[other].iloc[0]:g} in row {other.idxmax()}. "
                "It must be 1 for focal units and 0 or empty for the others."
            )
        return (flags == 1).to_numpy()
    rng = generator(seed, Stream.FOCAL)
    # One focal unit fixes its whole cluster, so scattered ones would leave nothing to redraw.
    groups = np.arange(len(frame)) if assigned_whole is None else assigned_whole
    focal = (rng.permutation(groups.max() + 1) < max(round(share * (groups.max() + 1)), 1))[groups]
    return network.cut(focal, rng) if rule == "ties" and assigned_whole is None else focal
