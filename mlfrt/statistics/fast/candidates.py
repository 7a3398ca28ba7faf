"""The kinds of effect that the fast statistic looks for, and the prior weight of each."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from mlfrt.statistics.covariates import BINS, Covariates
from mlfrt.statistics.fast.cells import COARSE, Cells, sides
from mlfrt.statistics.fast.mixture import MixtureBuilder

PRIOR = {
    "constant": 0.3,
    "robust constant": 0.08,  # clipped residuals: a shift hidden by outliers or by the baseline's misses
    "linear": 0.08,  # in all covariates together
    "additive": 0.04,  # smooth in all covariates together
    "slope": 0.04,  # linear in one covariate
    "curve": 0.07,  # any shape in one covariate
    "step": 0.05,  # on one side of a cut
    "baseline": 0.09,  # varies with the predicted outcome
    "box": 0.19,  # on one side of each of two cuts
    "checkerboard": 0.03,  # changes sign across each of two cuts
    "surface": 0.03,  # smooth in two covariates
}

_GRAM_SAMPLE = 20_000
_ADDITIVE_SHAPES = 3
_FEWEST_IN_REGION = 1.5  # in regressor variance: six units at even odds
_FEWEST_EVENTS = 5.0  # likewise: twenty events at even odds


def signal(freedom: int, rivals: int = 1) -> float:
    """About the least total t^2 that a candidate can be detected at, which is where its prior should be."""
    return 7 + 2 * np.sqrt(freedom) + 2 * np.log(max(rivals, 1))


def spread(profile: np.ndarray, rivals: int = 1) -> np.ndarray:
    """The signal shared out over a candidate's contrasts."""
    return signal(len(profile), rivals) * profile / max(profile.sum(), 1e-12)


def shape_profile(covariates: Covariates, index: int) -> np.ndarray:
    count = len(covariates.shapes[index])
    return np.ones(count) if covariates.categorical[index] else 1 / np.arange(1, count + 1)


def shape_correlations(covariates: Covariates, counts: list[int]) -> np.ndarray:
    """Correlations among the first `counts[j]` shapes of each covariate j."""
    bins = covariates.bins[:, :: covariates.bins.shape[1] // _GRAM_SAMPLE + 1]
    shapes = [covariates.shapes[j][:count].astype(np.float32)[:, bins[j]] for j, count in enumerate(counts)]
    features = np.vstack(shapes)
    return (features @ features.T).astype(float) / bins.shape[1]


def shape_totals(covariates: Covariates, counts: list[int], target: np.ndarray) -> np.ndarray:
    """The target's total against each of those shapes."""
    by_bin = (np.bincount(bins, target, BINS) for bins in covariates.bins)
    return np.concatenate([covariates.shapes[j][:count] @ next(by_bin) for j, count in enumerate(counts)])


def main_shapes(covariates: Covariates, width: int, numeric: int) -> list[int]:
    """How many shapes of each covariate join a model of all the first `width`."""
    most = max(600 // max(width, 1), 2)
    return [min(len(covariates.shapes[j]), most, 12 if covariates.categorical[j] else numeric) for j in range(width)]


@dataclass
class Regions:
    """Contrasts for parts of the covariate space. `centred` ones compare a part with the rest."""

    covariates: Covariates
    cells: Cells
    builder: MixtureBuilder
    masses: np.ndarray  # the regressor's variance in each cell
    centred: bool
    residuals: np.ndarray | None = None  # of the outcome, where they may steer the priors
    event_rate: float | None = None  # where a region is sized by its events and not its units

    def shapes(self, index: int) -> np.ndarray:
        return self.add(self.cells.singles[index], self.covariates.shapes[index], centred=True)

    def steps(self, index: int) -> np.ndarray:
        cells = self.cells.singles[index]
        cuts = sides(self.masses[cells], categorical=self.covariates.categorical[index])
        regions = cuts if self.centred else np.vstack([cuts, 1 - cuts])
        return self.add(cells, self._sizeable(cells, regions), centred=self.centred)

    def boxes(self, pair: int) -> np.ndarray:
        first, second = (np.vstack([cuts, 1 - cuts]) for cuts in self.pair_sides(pair))
        cells = self.cells.doubles[pair]
        return self.add(cells, self._sizeable(cells, _products(first, second)), centred=self.centred)

    def checkerboards(self, pair: int) -> np.ndarray:
        first, second = (2 * cuts - 1 for cuts in self.pair_sides(pair))
        cells = self.cells.doubles[pair]
        regions = self._sizeable(cells, (_products(first, second) + 1) / 2)
        return self.add(cells, 2 * regions - 1, centred=self.centred)

    def surface(self, pair: int) -> np.ndarray:
        """The two covariates' slopes, bends and their product, or their commonest levels."""
        cells = self.cells.doubles[pair]
        line = np.append(np.linspace(-1, 1, COARSE - 1), 0)
        first, second = (
            np.vstack([np.ones(COARSE), np.eye(COARSE)[:2] if self.covariates.categorical[j] else [line, line**2]])
            for j in self.cells.pairs[pair]
        )
        root = np.sqrt(self.masses[cells] / max(self.masses[cells].sum(), 1e-12))
        terms = _products(first, second)[[0, 1, 3, 4, 2, 6]]
        terms[1:] -= (terms[1:] @ root**2)[:, None]
        _, lengths, directions = np.linalg.svd(terms[1:] * root, full_matrices=False)
        return self.add(cells, directions[lengths > 1e-6] / np.maximum(root, 1e-12), centred=True)

    def pair_sides(self, pair: int) -> list[np.ndarray]:
        table = self.masses[self.cells.doubles[pair]].reshape(COARSE, COARSE)
        margins = zip(self.cells.pairs[pair], (table.sum(axis=1), table.sum(axis=0)), strict=True)
        return [sides(mass, categorical=self.covariates.categorical[index]) for index, mass in margins]

    def _sizeable(self, cells: slice, regions: np.ndarray) -> np.ndarray:
        inside, total = regions @ self.masses[cells], self.masses[cells].sum()
        fewest = min(_FEWEST_IN_REGION, total / 8)
        if self.event_rate is not None:
            fewest = min(_FEWEST_EVENTS / max(self.event_rate, 1e-9), 0.3 * total)
        return regions[np.minimum(inside, total - inside) >= fewest]

    def add(self, cells: slice, weights: np.ndarray, *, centred: bool) -> np.ndarray:
        mass = self.masses[cells]
        if centred:
            weights = weights - (weights @ mass / max(mass.sum(), 1e-12))[:, None]
        return self.builder.contrasts(cells, weights * (mass > 0))


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(-1, COARSE**2)


def _follow_bumps(regions: Regions, rows: np.ndarray, priors: np.ndarray, strength: float) -> np.ndarray:
    """
    An effect in a region also lifts the region's outcome with the arms pooled. That needs no assignment,
    so the regions that stand out may be given more of the prior.
    """
    assert regions.residuals is not None
    weights, cells = regions.builder.contrast_matrix()[rows], regions.cells
    bumps = (weights @ cells.sums(regions.residuals)) ** 2 / np.maximum(
        weights @ cells.sums(regions.residuals**2), 1e-12
    )
    return softmax(np.log(priors) + bumps * strength / (1 + strength) / 2)


def add_varying_effects(regions: Regions, width: int, constant: np.ndarray | None) -> list[np.ndarray]:
    """
    Candidates for an effect that varies with the first `width` covariates; a further one is the baseline.
    `constant` is the constant's contrast, unless the null allows a constant effect.
    Returns the contrasts of each covariate's shapes.
    """
    covariates, builder, pairs = regions.covariates, regions.builder, range(len(regions.cells.pairs))

    def add(rows: np.ndarray, prior: float, signals: np.ndarray) -> None:
        if constant is not None and len(rows):  # the effect may or may not average to zero
            prior /= 2
            builder.together(np.append(rows, constant), prior, np.append(signals, 4.0))
        builder.together(rows, prior, signals)

    def scan(kind: str, groups: list[np.ndarray]) -> None:
        rivals = sum(len(rows) for rows in groups)
        if rivals:
            rows = np.concatenate(groups)
            priors = np.concatenate([np.full(len(group), 1 / max(len(group), 1)) for group in groups]) / len(groups)
            if kind == "box" and regions.residuals is not None:
                priors = 0.4 * priors + 0.6 * _follow_bumps(regions, rows, priors, signal(1, rivals))
            builder.each(rows, PRIOR[kind] * priors, signal(1, rivals))

    shapes = [regions.shapes(index) for index in range(covariates.width)]
    for index, rows in enumerate(shapes):
        rivals = width if index < width else 1
        slope, curve = (
            (PRIOR["slope"], PRIOR["curve"]) if index < width else (0.7 * PRIOR["baseline"], 0.3 * PRIOR["baseline"])
        )
        add(rows, curve / rivals, spread(shape_profile(covariates, index), rivals))
        add(rows[:1], slope / rivals, spread(np.ones(len(rows[:1])), rivals))
    for kind, numeric in (("linear", 1), ("additive", _ADDITIVE_SHAPES)):
        counts = main_shapes(covariates, width, numeric)
        if sum(counts):
            values, vectors = np.linalg.eigh(shape_correlations(covariates, counts))
            values, vectors = values[values > 1e-3], vectors[:, values > 1e-3]
            rows = np.concatenate([shapes[index][:count] for index, count in enumerate(counts)])
            add(builder.rotated(rows, (vectors / np.sqrt(values)).T), PRIOR[kind], spread(values))
    scan("step", [regions.steps(index) for index in range(width)])
    scan("box", [regions.boxes(pair) for pair in pairs])
    scan("checkerboard", [regions.checkerboards(pair) for pair in pairs])
    for pair in pairs:
        rows = regions.surface(pair)
        add(rows, PRIOR["surface"] / len(pairs), spread(np.ones(len(rows)), len(pairs)))
    return shapes
