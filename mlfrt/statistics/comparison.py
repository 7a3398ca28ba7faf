"""One arm against the control: the units, the design and the covariates that every test of them shares."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from mlfrt.designs import Design, Randomizer
from mlfrt.designs.draws import Draws, pilot_batches, plan_draws
from mlfrt.errors import UntestableError
from mlfrt.statistics.base import Problem
from mlfrt.statistics.covariates import Covariates


@dataclass(frozen=True)
class Options:
    n_draws: int = 999
    seed: int = 0
    chunk_size: int | None = None


@dataclass(frozen=True)
class Rows:
    """The regressors of a test that leaves some units out of its statistic: their arms, in each draw."""

    kept: np.ndarray | None  # None keeps all

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return values if self.kept is None else values.take(self.kept, axis=0)


@dataclass(frozen=True)
class Comparison:
    arm: str
    frame: pd.DataFrame  # the units of these two arms only
    observed: np.ndarray  # uint8: 1 for the arm, 0 for the control
    randomizer: Randomizer
    covariates: Covariates
    options: Options

    @classmethod
    def build(
        cls,
        frame: pd.DataFrame,
        treated: np.ndarray,
        *,
        arm: str,
        design: Design,
        covariates: pd.DataFrame,
        options: Options,
    ) -> "Comparison":
        observed = treated.astype(np.uint8)
        return cls(arm, frame, observed, design.bind(frame, observed), Covariates.encode(covariates), options)

    def draws(self) -> Draws:
        return plan_draws(self.randomizer, self.observed, self.options.n_draws, self.options.seed)

    def problem(self, outcome: np.ndarray, name: str) -> tuple[Problem, Rows]:
        """Units with no outcome stay in the design, but out of the statistic."""
        known = ~np.isnan(outcome)
        rows = Rows(None if known.all() else np.flatnonzero(known))
        if len(np.unique(rows(self.observed))) < 2:
            raise UntestableError(f"{name!r} has no values in one of the arms, so they cannot be compared.")
        randomizer, chances = self.randomizer, rows(self.randomizer.probabilities)
        if not ((chances > 0) & (chances < 1)).any():
            raise UntestableError(f"No unit with a value of {name!r} was randomized. Check the design.")
        return (
            Problem(
                outcome=rows(outcome),
                covariates=self.covariates if rows.kept is None else self.covariates.take(rows.kept),
                regressor_mean=chances,
                regressor_variance=chances * (1 - chances),
                seed=self.options.seed,
                blocks=None if randomizer.blocks is None else rows(randomizer.blocks),
                clusters=None if randomizer.clusters is None else rows(randomizer.clusters),
                pilot=None if randomizer.independent else partial(self._pilot, rows),
            ),
            rows,
        )

    def _pilot(self, rows: Rows) -> "map[np.ndarray]":
        return map(rows, pilot_batches(self.randomizer, self.options.seed))
