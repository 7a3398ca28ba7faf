"""A model of a pilot's outcomes and effects, from which whole experiments are drawn and tested."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mlfrt.api import global_test
from mlfrt.designs import Bernoulli
from mlfrt.designs.base import column_of
from mlfrt.errors import InputError
from mlfrt.experiment.outcomes import Outcome
from mlfrt.intake.values import as_covariate
from mlfrt.metrics.mean import Mean
from mlfrt.seeds import Stream, generator
from mlfrt.statistics.comparison import Comparison

_FEWEST_PEERS = 200  # in a group of like units; with fewer, the group's own noise would pass for a covariate's signal
_MOST_GROUPS = 20


@dataclass(frozen=True)
class _Rates:
    """A 0/1 outcome."""

    baseline: np.ndarray

    @property
    def variance(self) -> float:
        return float(self.baseline.mean() * (1 - self.baseline.mean()))

    def draw(self, rng: np.random.Generator, units: np.ndarray, effects: np.ndarray) -> np.ndarray:
        return rng.random(len(units)) < self.baseline[units] + effects


@dataclass(frozen=True)
class _Shifted:
    baseline: np.ndarray
    noise: np.ndarray

    @property
    def variance(self) -> float:
        return float(self.noise.var())

    def draw(self, rng: np.random.Generator, units: np.ndarray, effects: np.ndarray) -> np.ndarray:
        return self.baseline[units] + effects + rng.choice(self.noise, len(units))


@dataclass(frozen=True)
class _Scaled:
    """
    An outcome such as revenue. A unit takes the value of a peer with a like prediction, times its lift.

    Shifting would move every non-buyer off zero, which any test that is robust to the buyers sees at once.
    """

    values: np.ndarray  # without the pilot's effect, in order of prediction
    edges: np.ndarray  # of the groups of peers, in `values`
    groups: np.ndarray  # each unit's
    expected: np.ndarray  # for each unit, the level that its effect is a share of

    @classmethod
    def of(cls, outcome: np.ndarray, arms: np.ndarray, predictions: np.ndarray, *, one_lift: bool) -> "_Scaled":
        means = np.bincount(arms, outcome) / np.bincount(arms)
        values = outcome * (means[0] / means)[arms]
        n_groups = int(np.clip(len(values) // _FEWEST_PEERS, 1, _MOST_GROUPS)) if np.ptp(predictions) else 1
        order = np.argsort(predictions, kind="stable")
        groups = np.argsort(order) * n_groups // len(values)
        sizes = np.bincount(groups)
        expected = np.full(len(values), means[0]) if one_lift else (np.bincount(groups, values) / sizes)[groups]
        return cls(values[order], np.append(0, np.cumsum(sizes)), groups, np.where(expected > 0, expected, np.inf))

    @property
    def variance(self) -> float:
        return float(self.values.var())

    def draw(self, rng: np.random.Generator, units: np.ndarray, effects: np.ndarray) -> np.ndarray:
        groups = self.groups[units]
        peers = rng.integers(self.edges[groups], self.edges[groups + 1])
        return self.values[peers] * np.maximum(1 + effects / self.expected[units], 0)


@dataclass(frozen=True)
class World:
    """A model of the pilot. Resampling its rows instead would turn its noise into real effects."""

    covariates: pd.DataFrame
    outcomes: _Rates | _Shifted | _Scaled
    effects: np.ndarray
    share: float
    seed: int

    @classmethod
    def fit(cls, comparison: Comparison, name: str, effect: float | None) -> "World":
        outcome = comparison.frame[name].to_numpy()
        problem, rows = comparison.problem(outcome)
        fitted = Mean(Outcome(name=name)).fit(comparison)
        average, share = fitted.estimate(comparison), float(comparison.observed.mean())
        predictions, residuals = map(rows, fitted.explained(comparison))
        arms = rows(comparison.observed)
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
        outcomes: _Rates | _Shifted | _Scaled = _Shifted(baseline, noise)
        if np.isin(problem.outcome, (0, 1)).all():
            outcomes = _Rates(baseline)
        elif problem.outcome.min() == 0 and np.bincount(arms, problem.outcome).all():
            outcomes = _Scaled.of(problem.outcome, arms, predictions, one_lift=effect is not None)
            if effect is not None and effect < -outcomes.values.mean():
                raise InputError(f"An effect of {effect:g} would take {name!r} below zero. Give a smaller one.")
        return cls(table, outcomes, effects if effect is None else np.full(len(arms), effect), share, problem.seed)

    def first_guess(self) -> float:
        signal = self.share * (1 - self.share) * np.mean(self.effects**2)
        return float(10 * self.outcomes.variance / max(signal, 1e-300))

    def rejects(self, n: int, index: int, alpha: float) -> bool:
        rng = generator(self.seed, Stream.PLANNING, index)
        units, arms = rng.integers(len(self.effects), size=n), rng.random(n) < self.share
        outcome = self.outcomes.draw(rng, units, arms * self.effects[units])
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
