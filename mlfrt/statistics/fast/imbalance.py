"""Evidence that the arm predicts each covariate: alone, beyond the others, or within another's ranges."""

import numpy as np

from mlfrt.statistics.base import Problem, Scorer
from mlfrt.statistics.fast.candidates import Regions, main_shapes, shape_correlations, shape_profile, signal, spread
from mlfrt.statistics.fast.cells import COARSE, MOST_PAIRED, Cells
from mlfrt.statistics.fast.mixture import MixtureBuilder
from mlfrt.statistics.fast.totals import Contrasts

# The covariate's own mean stays a candidate: two near copies would each hide the other's residual.
PRIOR = {"mean": 0.4, "beyond the others": 0.25, "shape": 0.15, "step": 0.1, "interaction": 0.1}


class ImbalanceScorer(Scorer):
    tolerance = 1e-4  # cells are totalled in float32

    def __init__(self, problem: Problem) -> None:
        covariates = problem.covariates
        cells = Cells(covariates, range(min(covariates.width, MOST_PAIRED)))
        builder = MixtureBuilder(cells.count)
        regions = Regions(covariates, cells, builder, cells.sums(problem.regressor_variance), centred=True)
        shapes = [regions.shapes(index) for index in range(covariates.width)]
        counts = main_shapes(covariates, covariates.width, numeric=1)
        self._mains = np.concatenate([rows[:count] for rows, count in zip(shapes, counts, strict=True)])
        self._owners = np.repeat(np.arange(covariates.width), counts)

        # A feature's residual on all other covariates is a row of the inverse correlation matrix.
        precision = np.linalg.inv(shape_correlations(covariates, counts) + 0.01 * np.eye(len(self._mains)))
        self._to_residuals, self._losses = np.zeros_like(precision), np.zeros(len(precision))
        for index in np.unique(self._owners):
            own = self._owners == index
            values, vectors = np.linalg.eigh(precision[np.ix_(own, own)])
            self._to_residuals[own] = (vectors / np.sqrt(values)).T @ precision[own]
            self._losses[own] = 1 / values / own.sum() / len(problem.outcome)
        residuals = builder.rotated(self._mains, self._to_residuals)
        interactions = [_interaction(regions, pair) for pair in range(len(cells.pairs))]

        for index, rows in enumerate(shapes):
            own = self._owners == index
            builder.together(self._mains[own], PRIOR["mean"], spread(np.ones(own.sum())))
            builder.together(residuals[own], PRIOR["beyond the others"], spread(np.ones(own.sum())))
            builder.together(rows, PRIOR["shape"], spread(shape_profile(covariates, index)))
            paired = [rows for rows, pair in zip(interactions, cells.pairs, strict=True) if index in pair]
            for kind, scanned in (("step", regions.steps(index)), ("interaction", np.concatenate([[], *paired]))):
                builder.each(scanned.astype(int), PRIOR[kind] / max(len(scanned), 1), signal(1, len(scanned)))
            builder.end_output()
        self._mixture = builder.build()
        self._contrasts = Contrasts(problem, np.ones(len(problem.outcome)), cells, self._mixture)
        if problem.pilot is not None:
            self._mixture = self._mixture.calibrated(map(self._contrasts.standardized, problem.pilot()))

    def score(self, regressors: np.ndarray) -> np.ndarray:
        return self._mixture.evidence(self._contrasts.standardized(regressors))

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> np.ndarray:
        """Of adding the arm to a linear model of the standardized covariate on the others."""
        t = self._to_residuals @ self._contrasts.standardized(regressors)[self._mains, 0]
        return np.bincount(self._owners, (t**2 - 2) * self._losses, np.size(score))


def _interaction(regions: Regions, pair: int) -> np.ndarray:
    """Contrasts for the two covariates being related differently in the two arms."""
    cells = regions.cells.doubles[pair]
    table = regions.masses[cells].reshape(COARSE, COARSE)
    first, second = (
        cuts - (cuts @ margin / table.sum())[:, None]
        for cuts, margin in zip(regions.pair_sides(pair), (table.sum(axis=1), table.sum(axis=0)), strict=True)
    )
    return regions.add(cells, np.einsum("ai,bj->abij", first, second).reshape(-1, COARSE**2), centred=True)
