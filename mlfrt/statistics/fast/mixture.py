"""
Candidate models of the effect, and the evidence for them in one draw.

A contrast is a weighted sum of cell totals, divided by its standard deviation. A candidate is a ridge fit
on some uncorrelated contrasts t, with shrinkages a. Its log Bayes factor against no effect is the sum of
(a t^2 + log(1 - a)) / 2. The evidence is the log of the prior-weighted mean of the candidates' factors.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

_LEAST_INFLATION = 0.05  # a contrast that the design all but fixes must not have its rounding blown up


@dataclass(frozen=True)
class Mixture:
    contrasts: sparse.csr_array  # contrasts by cells
    rotations: list[tuple[np.ndarray, np.ndarray, np.ndarray]]  # rows made, rows read, the matrix between
    shrinkages: sparse.csr_array  # candidates by contrasts, halved
    offsets: np.ndarray  # each candidate's log prior, less what it pays for its freedom
    outputs: list[slice]  # the candidates of each score
    deflation: np.ndarray | None = None

    def calibrated(self, pilot: Iterable[np.ndarray]) -> "Mixture":
        """Rescale by the contrasts' spread in pilot draws, where units' regressors depend on each other."""
        inflation = np.mean([np.square(t).mean(axis=1) for t in pilot], axis=0)
        return replace(self, deflation=np.maximum(inflation, _LEAST_INFLATION)[:, None] ** -0.5)

    def evidence(self, t: np.ndarray) -> np.ndarray:
        """From standardized contrasts by draws, which are overwritten, to draws by outputs."""
        if self.deflation is not None:
            t *= self.deflation
        for made, read, matrix in self.rotations:
            t[made] = matrix @ t[read]
        factors = self.shrinkages @ np.square(t, out=t)
        factors += self.offsets[:, None]
        scores = np.empty((t.shape[1], len(self.outputs)))
        for output, rows in enumerate(self.outputs):
            relative, largest = factors[rows], factors[rows].max(axis=0)
            relative -= largest
            # The floor keeps exp clear of denormal numbers, which are very slow.
            np.exp(np.maximum(relative, -60, out=relative), out=relative)
            scores[:, output] = largest + np.log(relative.sum(axis=0, dtype=float))
        return scores


class MixtureBuilder:
    def __init__(self, n_cells: int) -> None:
        self._n_cells, self._n_contrasts, self._n_candidates = n_cells, 0, 0
        self._contrasts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._shrinkages: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._rotations: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._offsets: list[np.ndarray] = []
        self._outputs: list[slice] = []

    def reserve(self, count: int) -> np.ndarray:
        """Rows for contrasts that do not come from the cells."""
        self._n_contrasts += count
        return np.arange(self._n_contrasts - count, self._n_contrasts)

    def contrasts(self, cells: slice, weights: np.ndarray) -> np.ndarray:
        rows, (row, cell) = self.reserve(len(weights)), np.nonzero(weights)
        self._contrasts.append((weights[row, cell], rows[row], cells.start + cell))
        return rows

    def rotated(self, rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        made = self.reserve(len(matrix))
        self._rotations.append((made, rows, matrix.astype(np.float32)))
        return made

    def each(self, rows: np.ndarray, prior: float | np.ndarray, signal: float) -> None:
        """A candidate for each contrast alone. `signal` is the t^2 that an effect is expected to add."""
        self._add(np.arange(len(rows)), rows, np.full(len(rows), signal), np.broadcast_to(prior, len(rows)))

    def together(self, rows: np.ndarray, prior: float, signals: np.ndarray) -> None:
        """One candidate on all these contrasts."""
        if len(rows):
            self._add(np.zeros(len(rows), int), rows, signals, np.array([prior]))

    def _add(self, candidates: np.ndarray, rows: np.ndarray, signals: np.ndarray, priors: np.ndarray) -> None:
        self._shrinkages.append((signals / (1 + signals) / 2, self._n_candidates + candidates, rows))
        self._offsets.append(np.log(priors) - np.bincount(candidates, np.log1p(signals), len(priors)) / 2)
        self._n_candidates += len(priors)

    def end_output(self) -> None:
        """The candidates since the last call make one score."""
        start = self._outputs[-1].stop if self._outputs else 0
        if start == self._n_candidates:  # nothing varies: no evidence either way
            self.each(self.reserve(1), 1.0, 0.0)
        self._outputs.append(slice(start, self._n_candidates))

    def contrast_matrix(self) -> sparse.csr_array:
        return _assemble(self._contrasts, (self._n_contrasts, self._n_cells))

    def build(self) -> Mixture:
        return Mixture(
            self.contrast_matrix(),
            self._rotations,
            _assemble(self._shrinkages, (self._n_candidates, self._n_contrasts)),
            np.concatenate(self._offsets).astype(np.float32),
            self._outputs,
        )


def _assemble(entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]], shape: tuple[int, int]) -> sparse.csr_array:
    if not entries:
        return sparse.csr_array(shape, dtype=np.float32)
    values, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    return sparse.csr_array((values.astype(np.float32), (rows, columns)), shape=shape)
