"""The keys of an experiment file."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from mlfrt.limits import MAX_DRAWS

TestName = Literal["global", "balance", "heterogeneity", "spillover"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Source(Section):
    """Where a table comes from. A bare string in the file is its `path`."""

    path: str | None = None
    query: str | None = None
    connection_env: str | None = None


class Treatment(Section):
    column: str
    control: str | None = None


class Outcome(Section):
    """A bare string in the file is its `name`, which is a column unless the outcome is a ratio."""

    name: str
    numerator: str | None = None
    denominator: str | None = None
    lower_is_better: bool = False
    cap: float | None = Field(default=None, gt=0.5, lt=1)  # a quantile of all arms pooled


class DesignSpec(Section):
    kind: Literal["complete", "bernoulli", "two_stage", "matrix"] = "complete"
    block: str | None = None
    cluster: str | None = None
    # Bernoulli: the chance of treatment, a column of them, or one for each arm. Left out: equal chances.
    probability: float | str | dict[str, float] | None = None
    # Complete: the planned share of each arm, for the sample-ratio check.
    shares: dict[str, float] | None = None
    # Two-stage: the column of each cluster's saturation, and the share treated at each of its labels.
    saturation: str | None = None
    saturations: dict[str, float] | None = None
    within: Literal["complete", "bernoulli"] = "complete"
    # Matrix: a table with a row for each unit and a 0/1 column for each possible assignment.
    assignments: Source | None = None


class NetworkSpec(Section):
    edges: Source | None = None
    source: str = "source"
    target: str = "target"
    weight: str | None = None
    directed: bool = False
    cluster: str | None = None  # instead of edges: everyone in a cluster is tied
    exposure: Literal["share", "count", "any"] = "share"
    focal: str = "random"  # "random", "ties" or a 0/1 column
    focal_share: float = Field(default=0.5, gt=0, lt=1)


class RefitSpec(Section):
    folds: int = Field(default=5, ge=2)
    grid: dict[str, list[Any]] | None = None
    stop_after: int | None = Field(default=None, ge=1)


class HeterogeneitySpec(Section):
    gamma: float | None = Field(default=None, gt=0, lt=0.5)
    grid: tuple[float, ...] | None = None
    exact_interval: bool = False


class Conditioning(Section):
    """A bare string in the file is its `rule`; `true` is the exact rule."""

    rule: Literal["balance_cell", "paper"] = "balance_cell"
    budget: int = Field(default=1_000_000, ge=1)


class Experiment(Section):
    id: str
    status: Literal["closed", "running"] = "closed"
    closes_at: datetime | None = None
    data: Source
    unit: str | None = None
    treatment: Treatment
    outcomes: tuple[Outcome, ...]
    covariates: tuple[str, ...] = ()
    design: DesignSpec = DesignSpec()
    network: NetworkSpec | None = None
    tests: tuple[TestName, ...] | None = None  # left out: every test that the data allows
    statistic: str = "fast"
    refit: RefitSpec = RefitSpec()
    heterogeneity: HeterogeneitySpec = HeterogeneitySpec()
    conditioning: Conditioning | None = None
    draws: int | None = Field(default=None, ge=1, le=MAX_DRAWS)
    seed: int = Field(default=0, ge=0)
    alpha: float = Field(default=0.05, gt=0, lt=1)
    correction: Literal["holm", "benjamini_hochberg"] = "holm"
