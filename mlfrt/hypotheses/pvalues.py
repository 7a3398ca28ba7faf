"""From the scores of the observed assignment and its redraws to p-values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlfrt.seeds import Stream, generator


@dataclass(frozen=True)
class Tail:
    pvalue: float
    pvalue_randomized: float
    mc_error: float
    n_draws: int


class Stopping(NamedTuple):
    """
    Besag and Clifford (1991): if the h-th draw as extreme as the observed is draw L, stop with p = h / L.
    Allowing that only up to some draw keeps it exact, and keeps every draw for a test that is near rejecting.
    """

    extremes: int  # h
    within: int | None = None

    def draws_made(self, scores: np.ndarray, tolerance: float) -> int | None:
        """L, if these scores, the observed first, stop the test."""
        extreme = np.flatnonzero(scores[1:][: self.within] >= scores[0] - tolerance)
        return int(extreme[self.extremes - 1]) + 1 if len(extreme) >= self.extremes else None


def tail(
    scores: np.ndarray, *, tolerance: float, seed: int, weights: np.ndarray | None = None, stop: Stopping | None = None
) -> Tail:
    """
    p = (1 + draws at least as extreme) / (1 + draws), where `scores[0]` is the observed score. The paper's
    randomized p-value splits ties. `weights` are the probabilities of the other scores if those are every
    assignment, the observed among them.
    """
    observed, null = scores[0], scores[1:]
    extreme, beyond = null >= observed - tolerance, null > observed + tolerance
    uniform = generator(seed, Stream.TIES).random()
    if weights is not None:
        weights = weights / weights.max()  # equal weights become whole numbers, and the ratios exact
        pvalue, strict = weights[extreme].sum() / weights.sum(), weights[beyond].sum() / weights.sum()
        return Tail(float(pvalue), float(strict + uniform * (pvalue - strict)), 0.0, len(null))
    if stop is not None and (made := stop.draws_made(scores, tolerance)):
        pvalue = randomized = stop.extremes / made
    else:
        made = len(null)
        pvalue = (1 + extreme.sum()) / (1 + made)
        randomized = (beyond.sum() + uniform * (1 + extreme.sum() - beyond.sum())) / (1 + made)
    return Tail(float(pvalue), float(randomized), float(np.sqrt(pvalue * (1 - pvalue) / made)), made)


def upper_tails(
    scores: np.ndarray, reference: np.ndarray, weights: np.ndarray, tolerance: float | np.ndarray
) -> np.ndarray:
    """Column by column, the weight of the reference scores that are at least as large as each score."""
    tails = np.empty(scores.shape)
    lowered = scores - tolerance
    for column in range(scores.shape[1]):
        order = np.argsort(reference[:, column])
        above = np.append(np.cumsum(weights[order][::-1])[::-1], 0)
        tails[:, column] = above[np.searchsorted(reference[order, column], lowered[:, column])]
    return tails


def draw_weights(count: int, weights: np.ndarray | None) -> np.ndarray:
    """Weights for the observed assignment and `count` draws. An enumeration already holds the observed."""
    return np.ones(count + 1) if weights is None else np.append(0, weights / weights.max())


def surprises(
    scores: np.ndarray, reference: np.ndarray, weights: np.ndarray, tolerance: float | np.ndarray
) -> np.ndarray:
    """
    Scores of several tests on one scale: minus each one's tail weight. With many tests, many draws are
    the most extreme of some test; the standardized score, far too small to reorder others, splits those ties.
    """
    mean = np.average(reference, axis=0, weights=weights)
    spread = np.sqrt(np.average((reference - mean) ** 2, axis=0, weights=weights))
    standardized = np.round((scores - mean) / np.maximum(spread, 1e3 * np.asarray(tolerance) + 1e-300), 3)
    tails = np.round(upper_tails(scores, reference, weights, tolerance), 6)
    return 1e-7 * np.arctan(standardized) - tails


def westfall_young(scores: np.ndarray, weights: np.ndarray | None, tolerance: float | np.ndarray) -> np.ndarray:
    """
    Step-down family-wise p-values for the columns of `scores`, from the draws that they share (Westfall and
    Young, 1993): the share of draws in which any test not yet rejected is as surprising as this one.
    """
    mass = draw_weights(len(scores) - 1, weights)
    surprise = surprises(scores, scores, mass, tolerance)
    order = np.argsort(-surprise[0], kind="stable")
    worst_of_rest = np.maximum.accumulate(surprise[:, order[::-1]], axis=1)[:, ::-1]
    adjusted = np.empty(scores.shape[1])
    adjusted[order] = np.maximum.accumulate(mass @ (worst_of_rest >= surprise[0, order]) / mass.sum())
    return np.clip(adjusted, upper_tails(scores[:1], scores, mass, tolerance)[0] / mass.sum(), 1)


def holm(pvalues: np.ndarray) -> np.ndarray:
    """Holm (1979): the j-th smallest of m is multiplied by m - j + 1, and none falls below an earlier one."""
    order, adjusted = np.argsort(pvalues, kind="stable"), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1)
