"""
Evidence that the regressor predicts the outcome in any way: the global and the spillover statistic.

With e the residual of M0 and h a feature of the covariates, a contrast is
t = sum h e (z - pi) / sqrt(sum h^2 e^2 pi (1 - pi)). mixture.py turns the contrasts into one score.
"""

import numpy as np
import pandas as pd

from mlfrt.statistics.base import Problem, Scorer
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.fast.candidates import Regions, add_varying_effects, signal
from mlfrt.statistics.fast.cells import Cells
from mlfrt.statistics.fast.constant import Constants, basic_weights
from mlfrt.statistics.fast.mixture import MixtureBuilder
from mlfrt.statistics.fast.priors import prior_of_effects
from mlfrt.statistics.fast.screening import MainEffects, paired_covariates
from mlfrt.statistics.fast.spread import Spread
from mlfrt.statistics.fast.totals import Form, Totals, Weights, is_lopsided
from mlfrt.statistics.folds import Centring

# A constant on clipped residuals (Huber's score) shows a shift that outliers, or the baseline's misses, would hide.
_OF_CLIPPED = 0.06  # its weight, out of the constant's
_CLIP = 1.5  # median absolute deviations; nearer suits heavier tails, and further the normal


def _clip(residuals: np.ndarray) -> tuple[float, float] | None:
    median = float(np.median(residuals))
    reach = _CLIP * float(np.median(np.abs(residuals - median)))
    return (median - reach, median + reach) if reach else None


class EffectForm(Form[Scorer]):
    def __init__(self, problem: Problem) -> None:
        assert problem.predictions is not None and problem.residuals is not None
        self.lopsided, self.on_average = is_lopsided(problem), problem.on_average
        self._centring = Centring.learn(problem.residuals, problem.blocks)
        residuals = problem.residuals - self._centring.of(problem.blocks)
        self.scale = float(residuals.std()) or 1.0
        # Clipping looks at the median, which may move under a null about means, and is no guide to rare events.
        self._clip = None if problem.lumpy or problem.on_average else _clip(residuals / self.scale)

        predicted = Covariates.encode(pd.DataFrame({"baseline": problem.predictions}))
        (self._predictions_encoder,) = predicted.encoders.values()
        covariates = problem.covariates.joined(predicted)
        self.cells = Cells(covariates, paired_covariates(problem, problem.outcome))
        self.slopes = [shapes[:1] for shapes in covariates.shapes]
        rest = MainEffects.fit(problem.covariates, problem.outcome).rest
        sums = self.cells.sums(self.cells.codes(covariates.bins), np.array([problem.regressor_variance, rest, rest**2]))
        self.masses = problem.expansion * sums[0]

        prior, builder = prior_of_effects(problem), MixtureBuilder(self.cells.count)
        weights = [prior.constant] if self._clip is None else [prior.constant - _OF_CLIPPED, _OF_CLIPPED]
        constants = builder.reserve(len(weights))
        builder.each(constants, np.array(weights), signal(1))
        # Regions are sized as if the regressor were an arm, whatever its units.
        unit = 1.0 if problem.regressor_is_arm else 4 * problem.regressor_variance.mean()
        regions = Regions(covariates, self.cells, builder, self.masses / unit, False, sums[1:], problem.event_rate)
        add_varying_effects(regions, problem.covariates.width, prior, constants[:1])
        builder.end_output()
        self.mixture = builder.build()

    def weights(self, problem: Problem) -> Weights:
        assert problem.predictions is not None and problem.residuals is not None
        residuals = (problem.residuals - self._centring.of(problem.blocks)) / self.scale
        predicted_bins = self._predictions_encoder.encode(pd.Series(problem.predictions, copy=False))[1]
        drawn, fixed = [residuals], [problem.regressor_variance * residuals**2]
        if self.lopsided and self.on_average:
            drawn.append((1 - 2 * problem.regressor_mean) * residuals**2)
        elif self.lopsided:
            fixed.append((1 - 2 * problem.regressor_mean) * residuals * fixed[0])
        whole = basic_weights(residuals, problem.predictions)
        if self._clip is not None:
            whole.append(np.clip(residuals, *self._clip))
        return Weights(self.cells.codes(np.vstack([problem.covariates.bins, predicted_bins])), drawn, fixed, whole)

    def scorer(self, totals: Totals) -> Scorer:
        return _EffectScorer(self, totals)


class _EffectScorer(Scorer):
    tolerance = 1e-4  # cells are totalled in float32

    def __init__(self, form: EffectForm, totals: Totals) -> None:
        self._form, self._totals, self._mixture = form, totals, form.mixture
        self._constants = Constants(totals, on_average=form.on_average)
        self._spread, self._squared = Spread.of(form.mixture.contrasts, totals.fixed), form.mixture.contrasts.power(2)
        if totals.pilot is not None:
            self._mixture = self._mixture.calibrated(map(self._standardized, totals.pilot()))

    def _standardized(self, regressors: np.ndarray) -> np.ndarray:
        by_cell = self._totals.drawn(regressors)
        excess = self._squared @ by_cell[1] if len(by_cell) > 1 else None  # where the arms' variances may differ
        t = self._spread.standardized(self._mixture.contrasts @ by_cell[0], excess)
        constants = self._constants.standardized(regressors)
        t[: len(constants)] = constants
        return t

    def score(self, regressors: np.ndarray) -> np.ndarray:
        return self._mixture.evidence(self._standardized(regressors))[:, 0]

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> float:
        """
        The best leave-one-out gain among a constant effect, that plus one slope, and one effect for each cell
        of a partition. A feature gains its squared total less twice what its units add themselves.
        """
        form, size = self._form, self._totals.whole[0].sum()
        totals = self._totals.drawn(regressors)[0, :, 0].astype(float)
        variances, masses = self._totals.fixed[0], np.where(form.masses > 0, form.masses, np.inf)
        by_cell = (totals**2 - 2 * variances) / masses
        of_partition = max(by_cell[cells].sum() for cells in form.cells.singles + form.cells.doubles)
        of_slopes = [
            ((slope @ totals[cells]) ** 2 - 2 * slope**2 @ variances[cells]) / (slope**2 @ form.masses[cells] + 1e-12)
            for slope, cells in zip(form.slopes, form.cells.singles, strict=True)
        ]
        with_slope = self._constants.cv_gain(regressors) + np.concatenate([*of_slopes, [0]]).max() / size
        return float(max(of_partition / size, with_slope) * form.scale**2)
