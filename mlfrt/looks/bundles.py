"""
Hashing units into K bundles, so that a unit has the same one every night.

Take a unit whose chance of treatment is k / K. If it was treated, its ticket picks one of the first k bundles, and
otherwise one of the other K - k. It is then in every bundle with chance 1 / K, independently of the other units.
So any order of the bundles, with the first k treated, is as likely as the real one.

For another chance p, let q = k / K be the nearest, and c = min(p / q, (1 - p) / (1 - q)). A unit of the arm that
has too many is sometimes left out, by its ticket, so that it is in every bundle with chance c / K. Units with
different chances share the bundles, each with its own k. A cluster has one ticket.
"""

import math
from dataclasses import dataclass

import numpy as np

from mlfrt.metrics.things import Parts

_STEP = 1_000  # bundles. Fewer would cost less, but the standard error from them would be noisier
_FEWEST_IN_AN_ARM = 100  # bundles; they are the arm's degrees of freedom
_MOST = 10_000

LEFT_OUT = -1


def bundles_needed(chances: np.ndarray) -> int:
    """K, for units with these `chances` of treatment."""
    smaller_arm = float(np.minimum(chances, 1 - chances).mean())
    return min(_STEP * math.ceil(round(_FEWEST_IN_AN_ARM / smaller_arm / _STEP, 6)), _MOST)


def treated_bundles(chances: np.ndarray, n_bundles: int) -> np.ndarray:
    """k, for each chance."""
    return np.clip(np.rint(chances * n_bundles), 1, n_bundles - 1).astype(np.intp)


def bundle_of(tickets: np.ndarray, treated: np.ndarray, chances: np.ndarray, n_bundles: int) -> np.ndarray:
    """Each unit's bundle, or LEFT_OUT. `tickets` are uniform on [0, 1)."""
    k = treated_bundles(chances, n_bundles)
    per_bundle = np.minimum(chances / k, (1 - chances) / (n_bundles - k))  # c / K
    own_chance = np.where(treated, chances, 1 - chances)
    own_bundles = np.where(treated, k, n_bundles - k)
    with np.errstate(divide="ignore", invalid="ignore"):  # a unit that was certain of its arm is left out
        place = np.floor(tickets * own_chance / per_bundle)
    return np.where(place < own_bundles, place + np.where(treated, 0, k), LEFT_OUT).astype(np.intp)


@dataclass(frozen=True)
class Totals:
    """All that a look needs of one outcome in one arm and the control."""

    sums: np.ndarray  # by bundle and k: the total residual, and the total denominator
    ks: np.ndarray  # the distinct k, rising


def total_residuals(
    parts: Parts, level: float, bundles: np.ndarray, chances: np.ndarray, ks: np.ndarray, n_bundles: int
) -> np.ndarray:
    """The `sums` of these units. A residual is N - `level` D - the prediction, none of which has seen the arms."""
    kept = (bundles != LEFT_OUT) & ~np.isnan(parts.numerator)
    residuals = parts.numerator - level * parts.denominator - parts.prediction
    cells = bundles * len(ks) + np.searchsorted(ks, treated_bundles(chances, n_bundles))
    sums = [np.bincount(cells[kept], values[kept], n_bundles * len(ks)) for values in (residuals, parts.denominator)]
    return np.stack(sums, axis=1).reshape(n_bundles, len(ks), 2)
