"""Of several arms that ship, is the best shown to beat the others?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mlfrt.metrics.estimate import Estimate


@dataclass(frozen=True)
class Ranking:
    best: str
    unbeaten: Sequence[str]  # the others that it is not shown to beat


def rank(estimates: dict[str, Estimate], *, lower_is_better: bool, n_arms: int, alpha: float) -> Ranking:
    """
    From one goal's `estimates` in the arms that ship. Which two are compared depends on the data, so each
    comparison is two-sided and corrected for all pairs of the `n_arms`.

    The gap between two effects is shown if it exceeds the root of the summed squares of their intervals' facing
    arms (Newcombe's square-and-add rule). The shared control cancels from the gap, so this errs on the safe side.
    """
    sign, level = -1 if lower_is_better else 1, alpha / math.comb(n_arms, 2)
    gains = {arm: sign * found.effect for arm, found in estimates.items()}
    ends = {arm: sorted(sign * end for end in found.interval(level)) for arm, found in estimates.items()}
    best = max(gains, key=gains.__getitem__)
    unbeaten = []
    for arm in gains:
        noise = math.hypot(gains[best] - ends[best][0], ends[arm][1] - gains[arm])
        if arm != best and not gains[best] - gains[arm] > noise:
            unbeaten.append(arm)
    return Ranking(best, unbeaten)
