"""The global test's power, simulated from a model of a pilot experiment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from mlfrt.errors import require_share, require_whole
from mlfrt.execution.jobs import Preparation
from mlfrt.execution.threads import ThreadRunner, single_threaded
from mlfrt.intake.frames import compare
from mlfrt.limits import MAX_ROWS
from mlfrt.planning.world import World
from mlfrt.statistics.comparison import Options

_SMALLEST, _LARGEST = 20, 200_000  # of the sizes that are searched when none are given


@dataclass(frozen=True)
class PowerCurve:
    curve: pd.DataFrame  # n, power, and its 95% interval
    sample_size: int | None  # the least simulated n that reaches the target
    effect: float  # the average effect that was simulated


def power_curve(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    control: Any = None,
    arm: Any = None,
    covariates: Sequence[str] | None = None,
    sizes: Sequence[int] | None = None,
    effect: float | None = None,
    power: float = 0.8,
    alpha: float = 0.05,
    replications: int = 100,
    seed: int = 0,
    workers: int | None = None,
) -> PowerCurve:
    """
    The default global test's power on experiments simulated from a pilot, with a coin for each unit.

    That test also rejects for effects that average zero. For the size at which a change ships, use `plan_sample_size`.

    Args:
        data: The pilot: a pandas or Polars frame, or an Arrow table, with one row for each unit.
        outcome: The column of outcomes.
        treatment: The column of arms.
        control: Its label; it may be left out when the labels are 0/1, false/true or control/treatment.
        arm: The label to compare with the control, if there are several.
        covariates: Columns that were fixed before the treatment.
        sizes: The numbers of units to simulate. By default, n is doubled or halved until `power` is bracketed, and
            then bisected twice.
        effect: The average effect, in the outcome's units. By default the effects are the pilot's own, shrunk by
            cross-validation. An outcome that is never negative and has zeros is multiplied; any other is shifted.
        power: The wanted chance of rejecting.
        alpha: The test's level.
        replications: Simulated experiments of each size.
        seed: Of the folds and of the simulation.
        workers: Threads; by default one for each core.

    >>> import mlfrt
    >>> pilot = mlfrt.simulate.checkerboard(2.0, p=4)  # its effects average zero
    >>> power_curve(pilot, outcome="y", treatment="z", covariates=["x1", "x2"], sizes=[500], replications=5).sample_size
    500
    """
    require_share("power", power)
    require_share("alpha", alpha)
    require_whole("replications", replications, 1, 100_000)
    comparison = compare(data, treatment, control, arm, covariates, None, Options(seed=seed, bundles=0), outcome)[0]
    with single_threaded():
        world = World.fit(comparison, outcome, effect)
    rates: dict[int, int] = {}

    def reaches(n: int) -> bool:
        if n not in rates:
            trials = [
                Preparation(f"n = {n:,}", partial(world.rejects, n, index, alpha)) for index in range(replications)
            ]
            with ThreadRunner(workers) as runner:
                rates[n] = sum(runner.prepare(trials))
        return rates[n] >= power * replications

    for size in () if sizes is None else sizes:
        require_whole("each size", size, 4, MAX_ROWS)
        reaches(int(size))
    if sizes is None:
        _search(reaches, world.first_guess())
    intervals = {n: binomtest(hits, replications).proportion_ci() for n, hits in sorted(rates.items())}
    rows = [
        {"n": n, "power": rates[n] / replications, "lower": low, "upper": high} for n, (low, high) in intervals.items()
    ]
    return PowerCurve(pd.DataFrame(rows), min(filter(reaches, rates), default=None), float(world.effects.mean()))


def _search(reaches: Callable[[int], bool], guess: float) -> None:
    def rounded(n: float) -> int:
        return int(float(f"{np.clip(n, _SMALLEST, _LARGEST):.2g}"))

    low = high = rounded(guess)
    while not reaches(high) and high < _LARGEST:
        low, high = high, rounded(2 * high)
    while reaches(low) and low > _SMALLEST:
        low, high = rounded(low / 2), low
    for _ in range(2):
        middle = rounded(np.sqrt(low * high))
        low, high = (low, middle) if reaches(middle) else (middle, high)
