"""What every hypothesis about an outcome offers a review."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, TypeVar

import pandas as pd

from mlfrt.designs import Randomizer
from mlfrt.designs.draws import Draws
from mlfrt.execution.jobs import Job
from mlfrt.experiment.spec import Experiment
from mlfrt.metrics.estimate import Estimate
from mlfrt.statistics import Fast, Refit, Statistic, as_statistic
from mlfrt.statistics.bundled import Awaiting
from mlfrt.statistics.comparison import Comparison
from mlfrt.statistics.target import Target


class Redrawn(Protocol):
    """The design, given the arms that a null holds fixed."""

    @property
    def redrawn(self) -> Randomizer: ...

    def draws(self) -> Draws: ...


Held = TypeVar("Held", bound=Redrawn)


@dataclass(frozen=True)
class Setting:
    """What a hypothesis may know of the review that it is in."""

    experiment: Experiment
    has_covariates: bool
    edges: pd.DataFrame | None = None
    family_size: int = 1  # the tests that share alpha

    def statistic(self, test: str) -> Statistic:
        """The experiment's statistic where it suits the test, and the fast one elsewhere."""
        chosen, refit = as_statistic(self.experiment.statistic), self.experiment.refit
        if isinstance(chosen, Refit):
            return Refit(chosen.name, n_folds=refit.folds, grid=refit.grid, stop_after=refit.stop_after)
        return chosen if test in chosen.tests else Fast()


@dataclass(frozen=True)
class Subject:
    """One outcome in one comparison."""

    target: Target
    n_units: int  # with a value
    estimate: Estimate | None = None  # on the target's scale; known to a hypothesis that follows another


class Hypothesis(ABC, Generic[Held]):
    name: ClassVar[str]
    follows: ClassVar[str | None] = None  # a null that implies this one, and so must be rejected first
    holds_arms: ClassVar[bool] = False  # of some units, which then cannot be bundled
    shares_draws: ClassVar[bool] = True  # its p-value is the tail of one score, so outcomes can be corrected jointly
    explores: ClassVar[bool] = False  # subgroups are worth looking for

    @abstractmethod
    def applies(self, setting: Setting) -> bool:
        """Whether a review tests it without being asked."""

    def obstacle(self, experiment: Experiment) -> str | None:
        """Why it cannot be asked for, if the experiment file alone shows that."""
        return None

    @abstractmethod
    def hold(self, setting: Setting, comparison: Comparison) -> Held:
        """Fix the arms that the null holds. One that holds none returns the comparison itself."""

    @abstractmethod
    def job(self, setting: Setting, held: Held, subject: Subject, draws: Draws) -> Job | Awaiting[Job]:
        """The prepared test of one outcome. It concludes with a TestResult."""

    def job_if_rejected(
        self, setting: Setting, held: Held, subject: Subject, draws: Draws
    ) -> Job | Awaiting[Job] | None:
        """A test of the same null in relative terms, where that could explain a rejection."""
        return None
