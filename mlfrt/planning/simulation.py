"""Power, simulated from a model of a pilot experiment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from mlfrt.api import global_test
from mlfrt.designs import Bernoulli
from mlfrt.designs.base import column_of
from mlfrt.errors import require_share, require_whole
from mlfrt.execution.jobs import Preparation
from mlfrt.execution.threads import ThreadRunner, single_threaded
from mlfrt.experiment.outcomes import Outcome
from mlfrt.intake.frames import compare
from mlfrt.intake.values import as_covariate
from mlfrt.limits import MAX_ROWS
from mlfrt.metrics.mean import Mean
from mlfrt.seeds import Stream, generator
from mlfrt.statistics.comparison import Comparison, Options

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

    Effects are the pilot's own, shrunk by cross-validation, or else one constant `effect`. Without `sizes`,
    n is doubled or halved until the target `power` is bracketed, and then bisected twice.
    """
    require_share("power", power)
    require_share("alpha", alpha)
    require_whole("replications", replications, 1, 100_000)
    comparison = compare(data, treatment, control, arm, covariates, None, Options(seed=seed, bundles=0), outcome)[0]
    with single_threaded():
        world = _World.fit(comparison, outcome, effect)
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


@dataclass(frozen=True)
class _World:
    """A model of the pilot. Resampling its rows instead would turn its noise into real effects."""

    covariates: pd.DataFrame
    baseline: np.ndarray
    effects: np.ndarray
    noise: np.ndarray | None  # None for a 0/1 outcome
    share: float
    seed: int

    @classmethod
    def fit(cls, comparison: Comparison, name: str, effect: float | None) -> "_World":
        outcome = comparison.frame[name].to_numpy()
        problem, rows = comparison.problem(outcome)
        fitted = Mean(Outcome(name=name)).fit(comparison)
        average, share = fitted.estimate(comparison), float(comparison.observed.mean())
        residuals, arms = rows(fitted.explained(comparison)[1]), rows(comparison.observed)
        deviations = residuals - residuals.mean() - average.effect * (arms - arms.mean())
        signed = replace(problem, outcome=deviations * (arms - share) / (share * (1 - share)))
        varying = np.array(signed.with_baseline().predictions)
        varying -= varying.mean()
        noise = deviations - (arms - share) * varying
        effects = average.effect + varying
        baseline = problem.outcome - noise - arms * effects
        known = comparison.frame[~np.isnan(outcome)]
        table = pd.DataFrame(
            {
                f"x{j}": as_covariate(column_of(known, c, "covariate"))
                for j, c in enumerate(comparison.covariates.names)
            },
            known.index,
        )
        binary = np.isin(problem.outcome, (0, 1)).all()
        return cls(
            table,
            baseline,
            effects if effect is None else np.full(len(arms), effect),
            None if binary else noise,
            share,
            problem.seed,
        )

    def first_guess(self) -> float:
        variance = self.baseline.mean() * (1 - self.baseline.mean()) if self.noise is None else self.noise.var()
        return float(10 * variance / max(self.share * (1 - self.share) * np.mean(self.effects**2), 1e-300))

    def rejects(self, n: int, index: int, alpha: float) -> bool:
        rng = generator(self.seed, Stream.PLANNING, index)
        units, arms = rng.integers(len(self.baseline), size=n), rng.random(n) < self.share
        means = self.baseline[units] + arms * self.effects[units]
        outcome = rng.random(n) < means if self.noise is None else means + rng.choice(self.noise, n)
        if arms.all() or not arms.any():
            return False
        result = global_test(
            self.covariates.iloc[units].assign(y=outcome, z=arms),
            outcome="y",
            treatment="z",
            covariates=list(self.covariates),
            design=Bernoulli(self.share),
            n_draws=int(np.ceil(6 / alpha)) - 1,
            seed=int(rng.integers(2**62)),
            workers=1,
        )
        return result.pvalue <= alpha
