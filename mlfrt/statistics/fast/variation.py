"""Evidence that the effect varies: the heterogeneity statistic, for every tau0 from one pass."""

from collections.abc import Sequence

import numpy as np

from mlfrt.statistics.additive import smoother_residuals
from mlfrt.statistics.base import Problem, Scorer, ShiftScorer
from mlfrt.statistics.fast.candidates import Regions, add_varying_effects
from mlfrt.statistics.fast.cells import MOST_PAIRED, Cells
from mlfrt.statistics.fast.mixture import Mixture, MixtureBuilder, standardize
from mlfrt.statistics.folds import centre

Totals = tuple[list[np.ndarray], list[np.ndarray]]  # by cell: linear in tau0, and their variances, quadratic


class VariationScorer(ShiftScorer):
    """
    The baseline is a fixed linear smoother and the cells come from the covariates alone. So the residual
    of Y - tau0 Z is exactly a - (tau0 - pivot) b, and totals of a and b serve every tau0.
    """

    def __init__(self, problem: Problem, observed: np.ndarray) -> None:
        covariates, chances = problem.covariates, problem.regressor_mean
        fitted = smoother_residuals(np.array([problem.outcome, observed], float), covariates, problem.seed)
        of_outcome, of_arm = (centre(residuals, problem.blocks) for residuals in fitted)
        # The pivot and the scale only keep float32 accurate: both cancel out of every score.
        self._pivot = float(of_outcome @ of_arm / max(of_arm @ of_arm, 1e-12))
        first = of_outcome - self._pivot * of_arm
        self.scale = max(float(first.std()), 1e-6 * float(problem.outcome.std())) or 1.0
        first /= self.scale
        self._weights = np.array([first, of_arm], np.float32)
        self._centres = chances.astype(np.float32)

        self.cells = Cells(covariates, range(min(covariates.width, MOST_PAIRED)))
        self.masses = self.cells.sums(problem.regressor_variance)
        builder = MixtureBuilder(self.cells.count)
        add_varying_effects(
            Regions(covariates, self.cells, builder, self.masses, True), covariates.width, None
        )
        builder.end_output()
        self._mixture = builder.build()
        self._squared = self._mixture.contrasts.power(2)

        # A contrast's variance is estimated anew in each draw, from (z - pi)^2 = pi (1 - pi) +
        # (1 - 2 pi)(z - pi). With even odds the second part vanishes, and three passes are saved.
        products = np.array([first**2, first * of_arm, of_arm**2])
        self._expected = [self.cells.sums(problem.regressor_variance * row)[:, None] for row in products]
        uneven = np.abs(1 - 2 * chances).max() > 0.05
        self._lopsided = (products * (1 - 2 * chances)).astype(np.float32) if uneven else None
        self._pilot = [self.totals(batch) for batch in problem.pilot()] if problem.pilot else []
        self.size = len(observed)

    def totals(self, regressors: np.ndarray) -> Totals:
        variances = [expected.astype(np.float32) for expected in self._expected]
        if self._lopsided is not None:
            changes = [self.cells.totals(row, self._centres, regressors) for row in self._lopsided]
            variances = [expected + change for expected, change in zip(variances, changes, strict=True)]
        return [self.cells.totals(row, self._centres, regressors) for row in self._weights], variances

    def contrasts(self, totals: Totals) -> Totals:
        return [self._mixture.contrasts @ part for part in totals[0]], [
            self._squared @ part for part in totals[1]
        ]

    def shifted(self, totals: Totals, effect: float) -> tuple[np.ndarray, np.ndarray]:
        (a, b), (aa, ab, bb) = totals
        shift = np.float32((effect - self._pivot) / self.scale)
        return a - shift * b, aa - 2 * shift * ab + shift**2 * bb

    def at(self, effects: Sequence[float]) -> Scorer:
        pilot = [self.contrasts(totals) for totals in self._pilot]
        mixtures = [
            self._mixture.calibrated(standardize(*self.shifted(batch, effect)) for batch in pilot)
            if pilot
            else self._mixture
            for effect in effects
        ]
        return _AtEffects(self, effects, mixtures)


class _AtEffects(Scorer):
    tolerance = 1e-4  # cells are totalled in float32

    def __init__(self, source: VariationScorer, effects: Sequence[float], mixtures: list[Mixture]) -> None:
        self._source, self._effects, self._mixtures = source, effects, mixtures

    def score(self, regressors: np.ndarray) -> np.ndarray:
        contrasts = self._source.contrasts(self._source.totals(regressors))
        return np.hstack(
            [
                mixture.evidence(standardize(*self._source.shifted(contrasts, effect)))
                for effect, mixture in zip(self._effects, self._mixtures, strict=True)
            ]
        )

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> np.ndarray:
        """The best leave-one-out gain of an effect for each cell of a partition over one effect for all."""
        source, gains = self._source, []
        masses, by_cell = np.maximum(source.masses, 1e-12), source.totals(regressors)
        for effect in self._effects:
            totals, variances = (part[:, 0].astype(float) for part in source.shifted(by_cell, effect))
            excess = (totals**2 - 2 * variances) / masses
            whole = source.cells.singles[0]
            constant = (totals[whole].sum() ** 2 - 2 * variances[whole].sum()) / masses[whole].sum()
            gains.append(
                max(excess[cells].sum() for cells in source.cells.singles + source.cells.doubles) - constant
            )
        return np.array(gains) * source.scale**2 / source.size
