"""Evidence that the regressor predicts the outcome in any way: the global and the spillover statistic."""

import numpy as np

from mlfrt.statistics.base import Problem, Scorer
from mlfrt.statistics.baseline import fit_baseline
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
from mlfrt.statistics.fast.mixture import MixtureBuilder
from mlfrt.statistics.fast.totals import Contrasts
from mlfrt.statistics.folds import centre
from mlfrt.statistics.kernels import weighted_totals

_CLEAR = 25.0  # chi-squared beyond its degrees of freedom


class ConstantScorer(Scorer):
    """With no covariates the only candidate is a constant, and this is the classical permutation test."""

    def __init__(self, problem: Problem, residuals: np.ndarray) -> None:
        """`residuals` has one row for each version of the constant, the plain one first."""
        variances = residuals**2 @ problem.regressor_variance
        self._weights = residuals / np.sqrt(np.maximum(variances, 1e-300))[:, None]
        self._means = self._weights @ problem.regressor_mean
        self._loss = variances[0] / problem.regressor_variance.sum() / residuals.shape[1]

    def standardized(self, regressors: np.ndarray) -> np.ndarray:
        return weighted_totals(self._weights, regressors) - self._means[:, None]

    def score(self, regressors: np.ndarray) -> np.ndarray:
        return (self.standardized(regressors)[0] ** 2 * signal(1) / (1 + signal(1)) - np.log1p(signal(1))) / 2

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> float:
        return float((self.standardized(regressors)[0, 0] ** 2 - 2) * self._loss)


class EffectScorer(Scorer):
    tolerance = 1e-4  # cells are totalled in float32

    def __init__(self, problem: Problem) -> None:
        baseline = fit_baseline(problem)
        residuals = centre(problem.outcome - baseline, problem.blocks)
        self._scale, self._size = residuals.std() or 1.0, len(residuals)
        reach = 1.5 * np.median(np.abs(residuals - np.median(residuals)))
        clipped = np.clip(residuals - np.median(residuals), -reach, reach) if reach else np.sign(residuals)
        versions = {"constant": residuals, "robust constant": centre(clipped, problem.blocks)}
        self._constant = ConstantScorer(problem, np.array(list(versions.values())))

        covariates = problem.covariates.joined(baseline=baseline)
        strengths, bumps = _main_effects(problem.covariates, problem.outcome)
        self._cells = Cells(covariates, sorted(np.argsort(strengths)[-MOST_PAIRED:].tolist()))
        self._masses = self._cells.sums(problem.regressor_variance)
        builder = MixtureBuilder(self._cells.count)
        constants = builder.reserve(len(versions))
        builder.each(constants, np.array([PRIOR[kind] for kind in versions]), signal(1))
        # Regions are sized as if the regressor were an arm, whatever its units.
        unit = 1.0 if problem.regressor_is_arm else 4 * problem.regressor_variance.mean()
        regions = Regions(covariates, self._cells, builder, self._masses / unit, False, bumps)
        add_varying_effects(regions, problem.covariates.width, constants[:1])
        builder.end_output()
        self._mixture = builder.build()
        self._contrasts = Contrasts(problem, residuals / self._scale, self._cells, self._mixture)
        self._slopes = [shapes[:1] for shapes in covariates.shapes]
        if problem.pilot is not None:
            self._mixture = self._mixture.calibrated(map(self._standardized, problem.pilot()))

    def _standardized(self, regressors: np.ndarray) -> np.ndarray:
        t = self._contrasts.standardized(regressors)
        constants = self._constant.standardized(regressors)
        t[: len(constants)] = constants
        return t

    def score(self, regressors: np.ndarray) -> np.ndarray:
        return self._mixture.evidence(self._standardized(regressors))[:, 0]

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> float:
        """
        The best leave-one-out gain among a constant effect, that plus main effects, and one for each
        cell of a partition. A feature gains its squared total less twice what its units add themselves.
        """
        totals = self._contrasts.cell_totals(regressors)[:, 0].astype(float)
        variances, masses = self._contrasts.cell_variances, np.maximum(self._masses, 1e-12)
        by_cell = (totals**2 - 2 * variances) / masses
        best = max(by_cell[cells].sum() for cells in self._cells.singles + self._cells.doubles)
        constant = self._constant.cv_gain(regressors, score)
        slopes = [
            ((slope @ totals[cells]) ** 2 - 2 * slope**2 @ variances[cells]) / (slope**2 @ masses[cells])
            for slope, cells in zip(self._slopes, self._cells.singles, strict=True)
        ]
        per_unit = self._scale**2 / self._size
        return float(max(best * per_unit, constant + np.concatenate([*slopes, [0]]).max() * per_unit))


def _main_effects(covariates: Covariates, outcome: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """
    How strongly each covariate predicts the outcome, and the outcome less only the clear main effects.
    M0 would also smooth away the faint ones that an effect in one region leaves behind.
    """
    counts, size = main_shapes(covariates, covariates.width, numeric=7), len(outcome)
    owners, outcome = np.repeat(np.arange(covariates.width), counts), outcome - outcome.mean()
    gram = size * (shape_correlations(covariates, counts) + 0.01 * np.eye(len(owners))) + np.eye(len(owners))
    totals = shape_totals(covariates, counts, outcome)
    slopes = np.linalg.solve(gram, totals)
    noise = max(outcome @ outcome - slopes @ totals, 0.01 * (outcome @ outcome), 1e-300) / size
    strengths = np.bincount(owners, size * slopes**2 / noise, covariates.width) - counts
    for index in np.flatnonzero(strengths > _CLEAR):
        outcome -= (slopes[owners == index] @ covariates.shapes[index][: counts[index]])[covariates.bins[index]]
    return strengths, outcome / np.sqrt(noise)
