"""From contrasts' totals to their t."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

LEAST_VARIANCE = np.float32(1e-6)  # weights are scaled to about 1, so below this a contrast is empty


@dataclass(frozen=True)
class Spread:
    """
    t = T / sqrt(V + max(K T / 3V, 0)), for a total T with variance V and third moment K.

    With unequal arms, a few large weights make a total's long tail far heavier than a normal's. The second
    term, as in Bernstein's inequality, keeps small regions from drowning out the rest.
    """

    variances: np.ndarray
    skews: np.ndarray | None  # K / 3V

    @classmethod
    def of(cls, contrasts: sparse.csr_array, moments: np.ndarray) -> "Spread":
        """`moments` has each cell's variance, and then its third moment if the arms are unequal."""
        variances = (contrasts.power(2) @ moments[0])[:, None].astype(np.float32)
        if len(moments) == 1:
            return cls(variances, None)
        thirds = (contrasts.power(3) @ moments[1])[:, None].astype(np.float32)
        return cls(variances, thirds / np.maximum(3 * variances, LEAST_VARIANCE))

    def standardized(self, totals: np.ndarray, excess: np.ndarray | None = None) -> np.ndarray:
        """`excess` is what each draw's own variance adds to V, where it is the larger."""
        if self.skews is not None:
            excess = self.skews * totals
        variances = self.variances if excess is None else self.variances + np.maximum(excess, 0)
        return totals / np.sqrt(np.maximum(variances, LEAST_VARIANCE))
