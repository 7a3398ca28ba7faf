"""The paper's bound on the sample size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from mlfrt.errors import InputError, require_share, require_whole
from mlfrt.execution.threads import single_threaded
from mlfrt.intake.frames import compare
from mlfrt.statistics import Refit
from mlfrt.statistics.comparison import Options


def sample_size_bound(
    gain: float, loss_bound: float, n_folds: int = 10, power: float = 0.8, *, n_draws: int = 1
) -> int:
    """
    The least n at which the paper's bound on the type II error is 1 - `power`. It is very loose.

    `gain` is CV(M0) - CV(M1) and `loss_bound` the larger of the two. The paper leaves out the factor `n_draws`.
    """
    for name, value in (("gain", gain), ("loss_bound", loss_bound)):
        if not 0 < value < np.inf:
            raise InputError(f"{name} must be above 0, not {value}.")
    require_share("power", power)
    require_whole("n_folds", n_folds, 2, 10**6)
    require_whole("n_draws", n_draws, 1, 10**9)

    def excess(exponent: float) -> float:
        miss = 2 * n_folds * np.exp(-exponent) + np.exp(-exponent * (n_folds - 1) / 4)
        return float(4 * n_draws * miss - (1 - power))

    return int(np.ceil(brentq(excess, 0, 1e4) * 32 * n_folds * (loss_bound / gain) ** 2))


@dataclass(frozen=True)
class PilotBound:
    gain: float
    loss_bound: float
    sample_size: int | None  # None if telling the model the treatment did not help it


def sample_size_from_pilot(
    data: Any,
    *,
    outcome: str,
    treatment: str,
    control: Any = None,
    arm: Any = None,
    covariates: Sequence[str] | None = None,
    learner: Any = None,
    n_folds: int = 10,
    power: float = 0.8,
    seed: int = 0,
) -> PilotBound:
    """The bound, with its two inputs estimated by a forest (LightGBM past 5,000 units) or your `learner`."""
    comparison = compare(data, treatment, control, arm, covariates, None, Options(seed=seed, bundles=0), outcome)[0]
    comparison.require_testable(outcome, values := comparison.frame[outcome].to_numpy())
    problem, rows = comparison.problem(values)
    learner = ("forest" if len(problem.outcome) <= 5_000 else "lightgbm") if learner is None else learner
    with single_threaded():
        scorer = Refit(learner, n_folds=n_folds).prepare(problem)
        gain = float(scorer.score(rows(comparison.observed)[:, None])[0])
    loss = max(scorer.null_loss, scorer.null_loss - gain)
    return PilotBound(gain, loss, sample_size_bound(gain, loss, n_folds, power) if gain > 0 else None)
