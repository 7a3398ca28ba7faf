"""From a batch of assignments to the focal units' exposures."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mlfrt.errors import InputError
from mlfrt.networks.network import Network, multiply

KINDS = ("share", "count", "any")
ExposureFunction = Callable[[np.ndarray, Any, pd.DataFrame], Any]


class NeighbourExposure:
    """The count or share of a unit's neighbours that are treated, or whether any is."""

    def __init__(
        self, kind: str, network: Network, listeners: np.ndarray, free: np.ndarray, observed: np.ndarray
    ) -> None:
        self._kind, self._operator = kind, network.operator(listeners, free)
        # Held neighbours add the same in every draw. "free count" is the edge contrast's, and skips them.
        held = network.sums(observed * ~free)[listeners] * (kind != "free count")
        self._held = held[:, None].astype(np.float32)
        degrees = network.sums(np.ones(len(free)))[listeners]
        self._degrees = np.where(degrees > 0, degrees, 1)[:, None].astype(np.float32)

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        for matrix in self._operator:
            batch = multiply(matrix, batch)
        batch += self._held
        if self._kind == "share":
            batch /= self._degrees
        return np.sign(batch, out=batch) if self._kind == "any" else batch


class CustomExposure:
    """The user's function of (assignment, adjacency matrix, data), which gives one number for each unit."""

    def __init__(
        self, function: ExposureFunction, network: Network, listeners: np.ndarray, frame: pd.DataFrame
    ) -> None:
        self._function, self._adjacency, self._listeners, self._frame = (function, network.matrix(), listeners, frame)

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        exposures = np.empty((len(self._listeners), batch.shape[1]), np.float32)
        for lane, assignment in enumerate(batch.T):
            values = np.asarray(self._function(assignment.astype(float), self._adjacency, self._frame), float)
            if values.shape != (len(batch),) or not np.isfinite(values[self._listeners]).all():
                raise InputError(
                    f"The exposure function must return {len(batch):,} finite numbers, one for each unit; it "
                    f"returned shape {values.shape} with {np.sum(~np.isfinite(values)):,} not finite."
                )
            exposures[:, lane] = values[self._listeners]
        return exposures
