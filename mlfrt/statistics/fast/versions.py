"""
Other versions of the residual, for a constant effect that the plain one shows poorly.

Clipped: a shift hidden by outliers or by the baseline's misses (Huber's score).
Relative: e g / v(g), the best score for one relative lift when the prediction is g and the variance v(g).
"""

from dataclasses import dataclass

import numpy as np

from mlfrt.statistics.base import Problem

_CLIP = 1.5  # median absolute deviations; nearer suits heavier tails, and further the normal
_SHARES = {"plain": 0.7, "clipped": 0.15, "relative": 0.15}  # of the constant's prior
_GROUPS = 8  # of predictions, in which the variance is measured


@dataclass(frozen=True)
class Versions:
    shares: np.ndarray  # of the plain version, then of those that apply
    clip: tuple[float, float] | None
    relative: tuple[np.ndarray, np.ndarray] | None  # predictions, and the weight g / v(g) at each

    @classmethod
    def learn(cls, problem: Problem, residuals: np.ndarray) -> "Versions":
        # Clipping looks at the median, which may move under a null about means, and is no guide to rare events.
        clip = None if problem.lumpy or problem.on_average else _clip(residuals)
        relative = _relative_weights(problem, residuals)
        shares = [_SHARES[name] for name, own in (("clipped", clip), ("relative", relative)) if own is not None]
        return cls(np.array([1 - sum(shares), *shares]), clip, relative)

    def of(self, residuals: np.ndarray, predictions: np.ndarray) -> list[np.ndarray]:
        versions = [] if self.clip is None else [np.clip(residuals, *self.clip)]
        if self.relative is not None:
            versions.append(residuals * np.interp(predictions, *self.relative))
        return versions


def _clip(residuals: np.ndarray) -> tuple[float, float] | None:
    median = float(np.median(residuals))
    reach = _CLIP * float(np.median(np.abs(residuals - median)))
    return (median - reach, median + reach) if reach else None


def _relative_weights(problem: Problem, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """With v(g) = g^k, where k is the slope of the groups' log variances on their log predictions."""
    predictions = problem.predictions
    assert predictions is not None
    if len(residuals) < 25 * _GROUPS or (problem.outcome.min() < 0 and not problem.on_average):
        return None
    groups = np.array_split(np.argsort(predictions, kind="stable"), _GROUPS)
    levels = np.array([predictions[group].mean() for group in groups])
    variances = np.array([np.mean(residuals[group] ** 2) for group in groups])
    usable = (levels > 0) & (variances > 0)
    if usable.sum() < _GROUPS / 2 or levels.max() < 1.5 * levels[usable].min():  # then it is all but the plain one
        return None
    power = np.clip(np.polyfit(np.log(levels[usable]), np.log(variances[usable]), 1)[0], 0, 2)
    grid = np.geomspace(max(levels[usable].min(), 0.05 * levels[usable].mean()), predictions.max(), 30)
    return grid, (grid / grid[0]) ** (1 - power)
