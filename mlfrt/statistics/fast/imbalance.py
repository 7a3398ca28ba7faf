"""
Evidence that the arm predicts each covariate: alone, beyond the others, or within another's ranges.

With h a centred feature of the covariates, a contrast is t = sum h (z - pi) / sqrt(sum h^2 pi (1 - pi)).
"""

import numpy as np

from mlfrt.statistics.base import Problem, Scorer
from mlfrt.statistics.fast.candidates import Regions, main_shapes, shape_correlations, shape_profile, signal, spread
from mlfrt.statistics.fast.cells import COARSE, Cells
from mlfrt.statistics.fast.mixture import MixtureBuilder
from mlfrt.statistics.fast.screening import paired_covariates
from mlfrt.statistics.fast.spread import Spread
from mlfrt.statistics.fast.totals import Form, Totals, Weights, is_lopsided

# The covariate's own mean stays a candidate: two near copies would each hide the other's residual.
PRIOR = {"mean": 0.4, "beyond the others": 0.25, "shape": 0.15, "step": 0.1, "interaction": 0.1}


class ImbalanceForm(Form[Scorer]):
    def __init__(self, problem: Problem) -> None:
        covariates, self._lopsided = problem.covariates, is_lopsided(problem)
        self.cells = cells = Cells(covariates, paired_covariates(problem, None))
        builder = MixtureBuilder(cells.count)
        masses = problem.expansion * cells.sums(cells.codes(covariates.bins), problem.regressor_variance[None])[0]
        regions = Regions(covariates, cells, builder, masses, centred=True)
        shapes = [regions.shapes(index) for index in range(covariates.width)]
        counts = main_shapes(covariates, covariates.width, numeric=1)
        self.mains = np.concatenate([rows[:count] for rows, count in zip(shapes, counts, strict=True)])
        self.owners = np.repeat(np.arange(covariates.width), counts)

        # A feature's residual on all other covariates is a row of the inverse correlation matrix.
        precision = np.linalg.inv(shape_correlations(covariates, counts) + 0.01 * np.eye(len(self.mains)))
        self.to_residuals, self.losses = np.zeros_like(precision), np.zeros(len(precision))
        for index in np.unique(self.owners):
            own = self.owners == index
            values, vectors = np.linalg.eigh(precision[np.ix_(own, own)])
            self.to_residuals[own] = (vectors / np.sqrt(values)).T @ precision[own]
            self.losses[own] = 1 / values / own.sum() / len(problem.outcome) / problem.expansion
        residuals = builder.rotated(self.mains, self.to_residuals)
        interactions = [_interaction(regions, pair) for pair in range(len(cells.pairs))]

        for index, rows in enumerate(shapes):
            own = self.owners == index
            builder.together(self.mains[own], PRIOR["mean"], spread(np.ones(own.sum())))
            builder.together(residuals[own], PRIOR["beyond the others"], spread(np.ones(own.sum())))
            builder.together(rows, PRIOR["shape"], spread(shape_profile(covariates, index)))
            paired = [rows for rows, pair in zip(interactions, cells.pairs, strict=True) if index in pair]
            for kind, scanned in (("step", regions.steps(index)), ("interaction", np.concatenate([[], *paired]))):
                builder.each(scanned.astype(int), PRIOR[kind] / max(len(scanned), 1), signal(1, len(scanned)))
            builder.end_output()
        self.mixture = builder.build()

    def weights(self, problem: Problem) -> Weights:
        ones, fixed = np.ones(len(problem.outcome)), [problem.regressor_variance]
        if self._lopsided:
            fixed.append((1 - 2 * problem.regressor_mean) * problem.regressor_variance)
        return Weights(self.cells.codes(problem.covariates.bins), [ones], fixed, [])

    def scorer(self, totals: Totals) -> Scorer:
        return _ImbalanceScorer(self, totals)


class _ImbalanceScorer(Scorer):
    tolerance = 1e-4  # cells are totalled in float32

    def __init__(self, form: ImbalanceForm, totals: Totals) -> None:
        self._form, self._totals, self._mixture = form, totals, form.mixture
        self._spread = Spread.of(form.mixture.contrasts, totals.fixed)
        if totals.pilot is not None:
            self._mixture = self._mixture.calibrated(map(self._standardized, totals.pilot()))

    def _standardized(self, regressors: np.ndarray) -> np.ndarray:
        return self._spread.standardized(self._mixture.contrasts @ self._totals.drawn(regressors)[0])

    def score(self, regressors: np.ndarray) -> np.ndarray:
        return self._mixture.evidence(self._standardized(regressors))

    def cv_gain(self, regressors: np.ndarray, score: float | np.ndarray) -> np.ndarray:
        """Of adding the arm to a linear model of the standardized covariate on the others."""
        form = self._form
        t = form.to_residuals @ self._standardized(regressors)[form.mains, 0]
        return np.bincount(form.owners, (t**2 - 2) * form.losses, np.size(score))


def _interaction(regions: Regions, pair: int) -> np.ndarray:
    """Contrasts for the two covariates being related differently in the two arms."""
    cells = regions.cells.doubles[pair]
    table = regions.masses[cells].reshape(COARSE, COARSE)
    first, second = (
        cuts - (cuts @ margin / table.sum())[:, None]
        for cuts, margin in zip(regions.pair_sides(pair), (table.sum(axis=1), table.sum(axis=0)), strict=True)
    )
    return regions.add(cells, np.einsum("ai,bj->abij", first, second).reshape(-1, COARSE**2), centred=True)
