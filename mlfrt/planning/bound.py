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

    It is for the refitted test. With k folds, R draws and x = n (gain / loss_bound)^2 / (32 k), the bound is

        4 R (2 k exp(-x) + exp(-x (k - 1) / 4)).

    Args:
        gain: CV(M0) - CV(M1): the fall in cross-validated loss from telling the model the treatment.
        loss_bound: The larger of the two losses.
        n_folds: Of the cross-validation.
        power: The wanted chance of rejecting.
        n_draws: R. The paper's examples leave this factor out.

    >>> sample_size_bound(gain=4.98, loss_bound=9.98)
    7700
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
    """
    The paper's bound for the refitted test, with its two inputs estimated from a pilot.

    Args:
        data: The pilot: a pandas or Polars frame, or an Arrow table, with one row for each unit.
        outcome: The column of outcomes.
        treatment: The column of arms.
        control: Its label; it may be left out when the labels are 0/1, false/true or control/treatment.
        arm: The label to compare with the control, if there are several.
        covariates: Columns that were fixed before the treatment.
        learner: As for `Refit`. By default a forest, or LightGBM past 5,000 units.
        n_folds: Of the cross-validation.
        power: The wanted chance of rejecting.
        seed: Of the folds and the learner.

    >>> import mlfrt
    >>> pilot = mlfrt.simulate.reciprocal_effect(1.0)
    >>> found = sample_size_from_pilot(pilot, outcome="y", treatment="z", covariates=["x1", "x2"], learner="lightgbm")
    >>> found.sample_size == sample_size_bound(found.gain, found.loss_bound)
    True
    """
    comparison = compare(data, treatment, control, arm, covariates, None, Options(seed=seed, bundles=0), outcome)[0]
    comparison.require_testable(outcome, values := comparison.frame[outcome].to_numpy())
    problem, rows = comparison.problem(values)
    learner = ("forest" if len(problem.outcome) <= 5_000 else "lightgbm") if learner is None else learner
    with single_threaded():
        scorer = Refit(learner, n_folds=n_folds).prepare(problem)
        gain = float(scorer.score(rows(comparison.observed)[:, None])[0])
    loss = max(scorer.null_loss, scorer.null_loss - gain)
    return PilotBound(gain, loss, sample_size_bound(gain, loss, n_folds, power) if gain > 0 else None)
