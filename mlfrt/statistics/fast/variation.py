"""Evidence that the effect varies: the heterogeneity statistic, for every tau0 from one pass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from mlfrt.statistics.additive import smoother_residuals
from mlfrt.statistics.base import Problem, Scorer, ShiftScorer
from mlfrt.statistics.covariates import Covariates
from mlfrt.statistics.fast.candidates import (
    PRIOR,
    Regions,
    add_varying_effects,
    main_shapes,
    shape_correlations,
    shape_totals,
    signal,
)
from mlfrt.statistics.fast.cells import MOST_PAIRED, Cells
from mlfrt.statistics.fast.memo import BatchMemo
from mlfrt.statistics.fast.mixture import Mixture, MixtureBuilder
from mlfrt.statistics.folds import centre


@dataclass(frozen=True)
class _Polynomials:
    """Totals (linear) and their variances (quadratic) as functions of the shift. Rows by draws."""

    totals: list[np.ndarray]
    variances: list[np.ndarray]

    def at(self, shift: float, rows: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        a, b, aa, ab, bb = (part[rows].astype(float) for part in (*self.totals, *self.variances))
        return a - shift * b, aa - 2 * shift * ab + shift**2 * bb


class VariationScorer(ShiftScorer):
    """
    The baseline is a fixed linear smoother and the cells come from the covariates alone. So the residual
    of Y - tau0 Z is exactly a - shift * b, and the totals of a and b serve every tau0.
    """

    def __init__(self, problem: Problem, observed: np.ndarray) -> None:
        covariates, chances = problem.covariates, problem.regressor_mean
        targets = np.array([problem.outcome, observed], float)
        fitted = smoother_residuals(targets, covariates, problem.seed)
        of_outcome, of_arm = (centre(residuals, problem.blocks) for residuals in fitted)
        # The pivot and the scale only keep float32 accurate: both cancel out of every score.
        self._pivot = float(of_outcome @ of_arm / max(of_arm @ of_arm, 1e-12))
        first = of_outcome - self._pivot * of_arm
        self._scale = max(float(first.std()), 1e-6 * float(problem.outcome.std())) or 1.0
        first /= self._scale

        self._cells = Cells(covariates, range(min(covariates.width, MOST_PAIRED)))
        self._masses = self._cells.sums(problem.regressor_variance)
        builder = MixtureBuilder(self._cells.count)
        regions = Regions(covariates, self._cells, builder, self._masses, centred=True, event_rate=problem.event_rate)
        shapes = add_varying_effects(regions, covariates.width, None)
        # Where the arms' variances differ, the noise in a fitted baseline would pass for such an effect.
        self._baseline = None if problem.lumpy else _Baseline(covariates, targets, shapes, builder)
        builder.end_output()
        self._mixture = builder.build()
        self._squared = self._mixture.contrasts.power(2)
        self.lumpy, self._contrast_masses = problem.lumpy, (self._squared @ self._masses).astype(np.float32)

        # A contrast's variance is estimated anew in each draw, from (z - pi)^2 = pi (1 - pi) +
        # (1 - 2 pi)(z - pi). With even odds the second part vanishes, and three passes are saved.
        products = np.array([first**2, first * of_arm, of_arm**2])
        variances = problem.regressor_variance
        self._expected = [self._cells.sums(variances * row)[:, None].astype(np.float32) for row in products]
        lopsided = products * (1 - 2 * chances) if np.abs(1 - 2 * chances).max() > 0.05 else []
        self._weights, self._centres = np.array([first, of_arm, *lopsided], np.float32), chances.astype(np.float32)
        self._constant_share = float(variances @ (1 - 3 * variances) / variances.sum() ** 2)
        self._memo, self._mixtures = BatchMemo(), dict[float, Mixture]()
        self._pilot = [self._by_cell(batch) for batch in problem.pilot()] if problem.pilot else []

    def at(self, effects: Sequence[float]) -> Scorer:
        if new := [effect for effect in effects if effect not in self._mixtures]:
            pilot = [(cells, self._by_contrast(cells)) for cells in self._pilot]
            for effect in new:
                mixture = self._mixture if self._baseline is None else self._baseline.aimed(self._mixture, effect)
                if pilot:
                    mixture = mixture.calibrated(self._standardized(*batch, effect) for batch in pilot)
                self._mixtures[effect] = mixture
        return _AtEffects(self, {effect: self._mixtures[effect] for effect in effects})

    def scores(self, regressors: np.ndarray, mixtures: dict[float, Mixture], *, floored: bool = False) -> np.ndarray:
        cells = self._by_cell(regressors)
        contrasts = self._by_contrast(cells)
        return np.hstack([m.evidence(self._standardized(cells, contrasts, at, floored)) for at, m in mixtures.items()])

    def gains(self, regressors: np.ndarray, effects: Sequence[float]) -> np.ndarray:
        """The best leave-one-out gain of an effect for each cell of a partition, over one effect for all."""
        masses, cells, gains = np.maximum(self._masses, 1e-12), self._by_cell(regressors), []
        whole, partitions = self._cells.singles[0], self._cells.singles + self._cells.doubles
        for effect in effects:
            totals, variances = (part[:, 0] for part in cells.at(self._shift(effect)))
            excess = (totals**2 - 2 * variances) / masses
            constant = (totals[whole].sum() ** 2 - 2 * variances[whole].sum()) / masses[whole].sum()
            gains.append(max(excess[partition].sum() for partition in partitions) - constant)
        return np.array(gains) * self._scale**2 / len(regressors)

    def _shift(self, effect: float) -> float:
        return (effect - self._pivot) / self._scale

    def _cell_totals(self, regressors: np.ndarray) -> np.ndarray:
        return np.array([self._cells.totals(row, self._centres, regressors) for row in self._weights])

    def _by_cell(self, regressors: np.ndarray) -> _Polynomials:
        a, b, *changes = self._memo.get(regressors, self._cell_totals)
        if not changes:
            return _Polynomials([a, b], self._expected)
        return _Polynomials([a, b], [usual + change for usual, change in zip(self._expected, changes, strict=True)])

    def _by_contrast(self, cells: _Polynomials) -> _Polynomials:
        totals = [self._mixture.contrasts @ part for part in cells.totals]
        variances = [np.broadcast_to(self._squared @ part, totals[0].shape).copy() for part in cells.variances]
        return _Polynomials(totals, variances)

    def _standardized(
        self, cells: _Polynomials, contrasts: _Polynomials, effect: float, floored: bool = False
    ) -> np.ndarray:
        shift = self._shift(effect)
        # M0 is Y ~ Z + X, so the variance that a constant effect explains in this draw is not noise.
        total, variance = (part.sum(axis=0) for part in cells.at(shift, self._cells.singles[0]))
        variance = np.broadcast_to(variance, total.shape)  # at even odds it is one number for all draws
        left = np.maximum(1 - self._constant_share * total**2 / np.maximum(variance, 1e-12), 0.1)
        pooled = (floored * variance / self._masses[self._cells.singles[0]].sum()).astype(np.float32)
        (a, b), (aa, ab, bb) = contrasts.totals, contrasts.variances
        return _standardize(a, b, aa, ab, bb, np.float32(shift), self._contrast_masses, pooled, left.astype(np.float32))


@njit(nogil=True, cache=True, error_model="numpy")
def _standardize(
    a: np.ndarray,
    b: np.ndarray,
    aa: np.ndarray,
    ab: np.ndarray,
    bb: np.ndarray,
    shift: np.float32,
    masses: np.ndarray,
    pooled: np.ndarray,
    left: np.ndarray,
) -> np.ndarray:
    t = np.empty_like(a)
    for row in range(a.shape[0]):
        for lane in range(a.shape[1]):
            own = aa[row, lane] + shift * (shift * bb[row, lane] - ab[row, lane] - ab[row, lane])
            variance = max(own, masses[row] * pooled[lane]) * left[lane]
            t[row, lane] = (a[row, lane] - shift * b[row, lane]) / np.sqrt(max(variance, np.float32(1e-6)))
    return t


class _Baseline:
    """The candidate that the effect grows with the predicted outcome: a ridge fit of Y - tau0 Z on the shapes."""

    def __init__(
        self, covariates: Covariates, targets: np.ndarray, shapes: list[np.ndarray], builder: MixtureBuilder
    ) -> None:
        counts, size = main_shapes(covariates, covariates.width, numeric=3), targets.shape[1]
        self._read = np.concatenate([rows[:count] for rows, count in zip(shapes, counts, strict=True)])
        self._made = builder.reserve(1)
        builder.each(self._made, 2 * PRIOR["baseline"], signal(1))
        self._correlations = shape_correlations(covariates, counts)
        moments = np.column_stack([shape_totals(covariates, counts, target) for target in targets])
        penalties = np.concatenate([np.where(np.arange(count) == 0, 10.0, 100.0) for count in counts])
        self._slopes = np.linalg.solve(size * self._correlations + np.diag(penalties), moments)

    def aimed(self, mixture: Mixture, effect: float) -> Mixture:
        slopes = self._slopes @ [1, -effect]
        direction = slopes / (np.sqrt(slopes @ self._correlations @ slopes) or 1.0)
        rotation = (self._made, self._read, direction[None].astype(np.float32))
        return replace(mixture, rotations=[*mixture.rotations, rotation])


class _AtEffects(Scorer):
    def __init__(self, source: VariationScorer, mixtures: dict[float, Mixture]) -> None:
        self._source, self._mixtures = source, mixtures

    def score(self, regressors: np.ndarray) -> np.ndarray:
        return self._source.scores(regressors, self._mixtures)

    def discounted(self, regressors: np.ndarray, score: np.ndarray) -> np.ndarray:
        """
        When the lift is on a mostly-zero outcome, a region with few events shows a low effect and a low
        variance at once, which no redraw imitates. So the evidence must also hold with pooled variances.
        """
        if not self._source.lumpy:
            return score
        return np.minimum(score, self._source.scores(regressors, self._mixtures, floored=True)[0])

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> np.ndarray:
        return self._source.gains(regressors, list(self._mixtures))
