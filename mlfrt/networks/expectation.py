"""What the design leads each focal unit's exposure to be, knowing only its own arm."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

Pilot = Callable[[], Iterator[tuple[np.ndarray, np.ndarray]]]  # batches of the focal units' arms and exposures

_FEWEST_DRAWS = 4  # in an arm, for a unit's mean there to be trusted
_CLEARLY_UNEQUAL = 0.05  # of the exposure's variance; pilot noise alone makes about 0.01


@dataclass(frozen=True)
class ExpectedExposure:
    """
    From pilot draws of the whole design, with no arm held. So what the held neighbours add counts as
    a departure from the mean. It was randomized too, and shows which kind of effect to look for.
    """

    mean: np.ndarray
    variance: np.ndarray
    _own_arms: np.ndarray
    _gaps: np.ndarray  # how much being treated raises the unit's mean
    _pilot: Pilot

    @classmethod
    def estimate(cls, pilot: Pilot, own_arms: np.ndarray) -> "ExpectedExposure":
        origin, count = None, 0
        sums, squares, treated, treated_sums = np.zeros((4, len(own_arms)))
        for arms, exposures in pilot():
            origin = exposures[:, :1].copy() if origin is None else origin
            exposures -= origin  # so that an exposure that never changes has exactly no variance
            sums += exposures.sum(axis=1)
            squares += np.einsum("ij,ij->i", exposures, exposures)
            treated += arms.sum(axis=1)
            treated_sums += np.einsum("ij,ij->i", exposures, arms)
            count += exposures.shape[1]
        assert origin is not None
        gaps = treated_sums / np.maximum(treated, 1) - (sums - treated_sums) / np.maximum(count - treated, 1)
        gaps *= np.minimum(treated, count - treated) >= _FEWEST_DRAWS
        share, mean = treated / count, sums / count
        variance = np.maximum(squares / count - mean**2 - share * (1 - share) * gaps**2, 0)
        variance = np.maximum(variance, 0.01 * (variance.mean() or 1.0))  # the pilot can miss rare changes
        return cls(origin[:, 0] + mean + gaps * (own_arms - share), variance, own_arms, gaps, pilot)

    def draws(self) -> Iterator[np.ndarray]:
        """The pilot's exposures, as if each unit had stayed in its own arm."""
        gaps, own_arms = self._gaps.astype(np.float32)[:, None], self._own_arms.astype(np.float32)[:, None]
        for arms, exposures in self._pilot():
            exposures += gaps * (own_arms - arms)
            yield exposures

    @property
    def unequal(self) -> bool:
        """Whether it tells the units of one arm apart, as a count of treated neighbours tells their degrees."""
        arms = self._own_arms
        centres = np.bincount(arms, self.mean) / np.maximum(np.bincount(arms), 1)
        return bool(np.var(self.mean - centres[arms]) > _CLEARLY_UNEQUAL * self.variance.mean())
