"""
Evidence that the effect varies: the heterogeneity statistic, for every tau0 from one pass.

The baseline is a fixed linear smoother, and the cells come from the covariates. So the residual of Y - tau0 Z
is e = r - s q, where r is the residual at one pivot effect, q is that of Z, and s is how far tau0 is from the
pivot. For a centred feature h, the contrast is

    t = sum h e (z - pi) / sqrt(sum h^2 e^2 (z - pi)^2).

Its numerator is linear in s and its variance quadratic, so five totals (r, q, r^2, r q, q^2) serve every tau0.
The variance is each draw's own, from (z - pi)^2 = pi (1 - pi) + (1 - 2 pi)(z - pi), so that arms with unequal
variances are not taken for an effect that varies.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mlfrt.statistics.additive import fit_smoother
from mlfrt.statistics.base import Problem, Scorer, ShiftScorer
from mlfrt.statistics.fast.along_baseline import AlongBaseline
from mlfrt.statistics.fast.candidates import Regions, add_varying_effects
from mlfrt.statistics.fast.cells import Cells
from mlfrt.statistics.fast.mixture import Mixture, MixtureBuilder
from mlfrt.statistics.fast.priors import prior_of_variation
from mlfrt.statistics.fast.screening import paired_covariates
from mlfrt.statistics.fast.spread import LEAST_VARIANCE
from mlfrt.statistics.fast.totals import Form, Totals, Weights, is_lopsided
from mlfrt.statistics.folds import Centring

_LEAST_UNEXPLAINED = 0.1  # of the variance, once a constant effect is taken out: below it rounding would decide


class _Residual:
    """Of one target, from the smoother and within strata."""

    def __init__(self, target: np.ndarray, problem: Problem) -> None:
        self._smoother = fit_smoother(target, problem.covariates, problem.seed)
        self._centring = Centring.learn(target - self._smoother.predict(problem.covariates), problem.blocks)

    def of(self, target: np.ndarray, problem: Problem) -> np.ndarray:
        return target - self._smoother.predict(problem.covariates) - self._centring.of(problem.blocks)


class VariationForm(Form[ShiftScorer]):
    def __init__(self, problem: Problem) -> None:
        covariates, shifted = problem.covariates, problem.shifted
        assert shifted is not None
        self._of_outcome, self._of_shifted = _Residual(problem.outcome, problem), _Residual(shifted, problem)
        of_outcome, of_shifted = self._of_outcome.of(problem.outcome, problem), self._of_shifted.of(shifted, problem)
        # The pivot and the scales only keep float32 accurate: they cancel out of every score.
        self.pivot = float(of_outcome @ of_shifted / max(of_shifted @ of_shifted, 1e-300))
        spread = float(np.std(of_outcome - self.pivot * of_shifted))
        self.scale = max(spread, 1e-6 * float(problem.outcome.std())) or 1.0
        self.shifted_scale = float(of_shifted.std()) or 1.0

        self.lopsided, self.unequal_variances = is_lopsided(problem), problem.lumpy or problem.on_average
        self.cells = Cells(covariates, paired_covariates(problem, problem.outcome - self.pivot * shifted))
        variances, self.size = problem.regressor_variance, len(shifted) * problem.expansion
        self.masses = problem.expansion * self.cells.sums(self.cells.codes(covariates.bins), variances[None])[0]
        # The share of a contrast's variance that a constant effect explains, for each unit of its own t^2.
        self.constant_share = float(variances @ (1 - 3 * variances) / variances.sum() ** 2) / problem.expansion

        builder = MixtureBuilder(self.cells.count)
        regions = Regions(covariates, self.cells, builder, self.masses, centred=True, event_rate=problem.event_rate)
        shapes = add_varying_effects(regions, covariates.width, prior_of_variation(problem), None)
        self.along_baseline = AlongBaseline(problem, shapes, builder)
        builder.end_output()
        self.mixture = builder.build()

    def weights(self, problem: Problem) -> Weights:
        assert problem.shifted is not None
        of_shifted = self._of_shifted.of(problem.shifted, problem)
        r = (self._of_outcome.of(problem.outcome, problem) - self.pivot * of_shifted) / self.scale
        q = of_shifted / self.shifted_scale
        products = [r * r, r * q, q * q]
        drawn = [r, q]
        if self.lopsided:  # at even odds every draw has the same variance, and three passes are saved
            drawn += [(1 - 2 * problem.regressor_mean) * product for product in products]
        fixed = [problem.regressor_variance * product for product in products]
        return Weights(self.cells.codes(problem.covariates.bins), drawn, fixed, [])

    def scorer(self, totals: Totals) -> ShiftScorer:
        return _VariationScorer(self, totals)


@dataclass(frozen=True)
class _Moments:
    """By cell or contrast, and by draw. Variances that are the same in every draw have one column."""

    totals: Sequence[np.ndarray]  # of r and q
    variances: Sequence[np.ndarray]  # of r^2, r q and q^2

    def at(self, shift: np.floating, rows: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The total of e = r - shift * q, and its variance."""
        r, q = (part[rows] for part in self.totals)
        rr, rq, qq = (part[rows] for part in self.variances)
        return r - shift * q, rr + shift * (shift * qq - 2 * rq)

    def by_contrast(self, contrasts: sparse.csr_array, squared: sparse.csr_array) -> "_Moments":
        return _Moments([contrasts @ part for part in self.totals], [squared @ part for part in self.variances])


class _VariationScorer(ShiftScorer):
    def __init__(self, form: VariationForm, totals: Totals) -> None:
        self.form, self._totals, self._squared = form, totals, form.mixture.contrasts.power(2)
        self._everyone = form.cells.singles[0]  # any one covariate's bins hold every unit
        self._shares = (self._squared @ form.masses / form.masses[self._everyone].sum())[:, None].astype(np.float32)
        self._mixtures: dict[float, Mixture] = {}
        self._pilot = [self._by_cell(batch) for batch in totals.pilot()] if totals.pilot else []

    def at(self, effects: Sequence[float]) -> Scorer:
        if new := [effect for effect in effects if effect not in self._mixtures]:
            pilot = [(cells, self._by_contrast(cells)) for cells in self._pilot]
            for effect in new:
                mixture = self.form.mixture
                mixture = replace(mixture, rotations=[*mixture.rotations, self.form.along_baseline.rotation(effect)])
                if pilot:
                    mixture = mixture.calibrated(self._standardized(*batch, effect) for batch in pilot)
                self._mixtures[effect] = mixture
        return _AtEffects(self, {effect: self._mixtures[effect] for effect in effects})

    def scores(self, regressors: np.ndarray, mixtures: dict[float, Mixture], *, pooled: bool = False) -> np.ndarray:
        """With `pooled`, only the first draw is scored, and no variance is below what the pooled one implies."""
        cells = self._by_cell(regressors)
        if pooled:
            cells = _Moments([part[:, :1] for part in cells.totals], [part[:, :1] for part in cells.variances])
        contrasts = self._by_contrast(cells)
        return np.hstack(
            [mixture.evidence(self._standardized(cells, contrasts, at, pooled)) for at, mixture in mixtures.items()]
        )

    def gains(self, regressors: np.ndarray, effects: Sequence[float]) -> np.ndarray:
        """The best leave-one-out gain of an effect for each cell of a partition, over one effect for all."""
        form, cells, gains = self.form, self._by_cell(regressors), []
        first = _Moments([part[:, 0] for part in cells.totals], [part[:, 0] for part in cells.variances])
        masses = np.where(form.masses > 0, form.masses, np.inf)
        starts = [partition.start for partition in form.cells.singles + form.cells.doubles]
        for effect in effects:
            totals, variances = first.at(np.float64(self._shift(effect)))
            by_partition = np.add.reduceat((totals**2 - 2 * variances) / masses, starts)
            total, variance, mass = (part[self._everyone].sum() for part in (totals, variances, form.masses))
            gains.append(by_partition.max() - (total**2 - 2 * variance) / mass)
        return np.array(gains) * form.scale**2 / form.size

    def _shift(self, effect: float) -> float:
        return (effect - self.form.pivot) * self.form.shifted_scale / self.form.scale

    def _by_cell(self, regressors: np.ndarray) -> _Moments:
        drawn = self._totals.drawn(regressors)
        expected = self._totals.fixed[:, :, None].astype(np.float32)
        return _Moments(list(drawn[:2]), list(expected + drawn[2:] if self.form.lopsided else expected))

    def _by_contrast(self, cells: _Moments) -> _Moments:
        return cells.by_contrast(self.form.mixture.contrasts, self._squared)

    def _standardized(self, cells: _Moments, contrasts: _Moments, effect: float, pooled: bool = False) -> np.ndarray:
        shift = self._shift(effect)
        overall_total, overall_variance = (part.sum(axis=0) for part in cells.at(np.float64(shift), self._everyone))
        totals, variances = contrasts.at(np.float32(shift))
        if pooled:
            variances = np.maximum(variances, self._shares * overall_variance.astype(np.float32))
        # M0 is Y ~ Z + X, so the variance that a constant effect explains in this draw is not noise.
        explained = self.form.constant_share * overall_total**2 / np.maximum(overall_variance, 1e-12)
        unexplained = np.maximum(1 - explained, _LEAST_UNEXPLAINED).astype(np.float32)
        totals *= 1 / np.sqrt(np.maximum(variances, LEAST_VARIANCE))
        totals *= 1 / np.sqrt(unexplained)
        return totals


class _AtEffects(Scorer):
    def __init__(self, source: _VariationScorer, mixtures: dict[float, Mixture]) -> None:
        self._source, self._mixtures = source, mixtures

    def score(self, regressors: np.ndarray) -> np.ndarray:
        return self._source.scores(regressors, self._mixtures)

    def discounted(self, regressors: np.ndarray, score: np.ndarray) -> np.ndarray:
        """
        When the lift is on a mostly-zero outcome, a region with few events shows a low effect and a low
        variance at once, which no redraw imitates. So the evidence must also hold with pooled variances.
        """
        if not self._source.form.unequal_variances:
            return score
        return np.minimum(score, self._source.scores(regressors, self._mixtures, pooled=True)[0])

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> np.ndarray:
        return self._source.gains(regressors, list(self._mixtures))
