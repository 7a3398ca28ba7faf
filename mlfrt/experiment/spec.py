"""The keys of an experiment file."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from mlfrt.designs import CompleteKeys, DesignKeys, design_keys
from mlfrt.errors import suggest
from mlfrt.experiment.events import AttributeTable, EventTable, Measure
from mlfrt.experiment.filters import Filter
from mlfrt.experiment.outcomes import Outcome
from mlfrt.experiment.times import Span, Zone, moment_in
from mlfrt.keys import Keyword, Listed, Section, Share, Source, Text, Texts
from mlfrt.limits import DEFAULT_BUDGET, MAX_COVARIATES, MAX_DRAWS

_ON, _OFF = ("true", "yes", "on"), ("false", "no", "off")


class Treatment(Section):
    bare = "column"

    column: Text
    control: Text | tuple[Text, ...] | None = None  # several labels are pooled


class NetworkKeys(Section):
    bare = "edges"

    edges: Source | None = None
    source: Text = "source"
    target: Text = "target"
    weight: Text | None = None
    directed: bool = False
    cluster: Text | None = None  # instead of edges: everyone in a cluster is tied
    exposure: Annotated[Literal["share", "count", "any"], Keyword] = "share"
    focal: Text = "random"  # "random", "ties" or a 0/1 column
    focal_share: Share = 0.5

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.edges is None) == (self.cluster is None):
            raise ValueError("give either `edges` or `cluster`")
        return self


class RefitKeys(Section):
    folds: int = Field(default=5, ge=2)
    grid: dict[str, Annotated[list[Any], Listed]] | None = None
    stop_after: int | None = Field(default=None, ge=1)


class HeterogeneityKeys(Section):
    gamma: float | None = Field(default=None, gt=0, lt=0.5)
    grid: Annotated[tuple[float, ...] | None, Listed] = None
    exact_interval: bool = False


class Conditioning(Section):
    bare = "rule"

    rule: Annotated[Literal["balance_cell", "paper"], Keyword] = "balance_cell"
    budget: int = Field(default=DEFAULT_BUDGET, ge=1)


class Experiment(Section):
    id: Text = Field(min_length=1, max_length=200)
    status: Annotated[Literal["closed", "running", "archived"] | None, Keyword] = None
    time_zone: Zone | None = None  # of moments that name none, here and in the logs; by default UTC
    closes_at: datetime | None = None
    starts_at: datetime | None = None
    as_of: datetime | None = None
    phases: Annotated[tuple[datetime, ...], Listed] = ()  # when the split changed; gives the column `phase`
    timeout: Text | None = None  # the longest that its review may take, such as 30m
    data: Source
    unit: Text | None = None
    time: Text | None = None  # makes `data` a log of exposures
    treatment: Treatment
    events: dict[Text, EventTable] = Field(default_factory=dict)
    attributes: Annotated[tuple[AttributeTable, ...], Listed] = ()
    history: Annotated[tuple[Span, ...] | None, Listed] = None  # spans before entry; empty for no history
    measures: Annotated[tuple[Measure, ...], Listed] = ()  # the parts of ratios on events
    outcomes: Annotated[tuple[Outcome, ...], Listed] = Field(min_length=1)
    covariates: Texts = Field(default=(), max_length=MAX_COVARIATES)
    categorical: Texts = ()
    segments: Texts = ()  # columns whose slices are estimated
    frequency: Text | None = None  # the column of how many units a row stands for
    expectations: str | None = None  # the user's own Great Expectations suite
    looks: Annotated[Literal["nightly"] | None, Keyword] = None
    filters: Annotated[tuple[Filter, ...], Listed] = ()
    duplicates: Annotated[Literal["error", "drop", "keep_first", "aggregate"], Keyword] = "error"
    design: Annotated[SerializeAsAny[DesignKeys], BeforeValidator(design_keys)] = CompleteKeys()
    network: NetworkKeys | None = None
    tests: Annotated[tuple[Annotated[str, Keyword], ...] | None, Listed] = Field(default=None, min_length=1)
    statistic: Annotated[str, Keyword] = "fast"
    refit: RefitKeys = RefitKeys()
    heterogeneity: HeterogeneityKeys = HeterogeneityKeys()
    conditioning: Conditioning | None = None
    draws: int | None = Field(default=None, ge=1, le=MAX_DRAWS)
    bundles: int | None = Field(default=None, ge=0, le=100_000)  # about this many are redrawn; 0 redraws units
    chunk_size: int | None = Field(default=None, ge=1)
    seed: int = Field(default=0, ge=0, lt=2**63)
    alpha: Share = 0.05
    correction: Annotated[Literal["holm", "benjamini_hochberg"] | None, Keyword] = None
    alternative: Annotated[Literal["two_sided", "greater", "less"], Keyword] = "two_sided"

    _command: str = PrivateAttr("")
    _included: tuple[str, ...] = PrivateAttr(())

    @field_validator("id")
    @classmethod
    def _plain_spaces(cls, value: str) -> str:
        return re.sub(r"[^\S\t\n\r\f\v]", " ", value)  # such as the no-break space

    @field_validator("conditioning", mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        word = str(value).lower()
        if word in _ON:
            return {}
        return None if word in _OFF else value

    @field_validator("closes_at", "starts_at", "as_of", mode="before")
    @classmethod
    def _moment(cls, value: Any, checked: ValidationInfo) -> Any:
        return None if value is None else moment_in(checked.data.get("time_zone"), value)

    @field_validator("phases", mode="before")
    @classmethod
    def _moments(cls, value: Any, checked: ValidationInfo) -> Any:
        moments = value if isinstance(value, list | tuple) else [value]
        return sorted({moment_in(checked.data.get("time_zone"), moment) for moment in moments})

    @field_validator("history", mode="before")
    @classmethod
    def _history_switch(cls, value: Any) -> Any:
        word = str(value).lower()
        if word in _ON:
            return None
        return () if word in _OFF else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.id.isprintable():
            raise ValueError("`id` holds a control character")
        roles = [self.treatment.column, *{c: None for o in self.outcomes for c in o.columns}, *self.covariates]
        for names in (roles, [outcome.name for outcome in self.outcomes]):
            folded = [name.strip() for name in names]
            if repeated := [name for name in folded if folded.count(name) > 1]:
                raise ValueError(f"{repeated[0]!r} is listed twice among the treatment, outcomes and covariates")
        if unlisted := set(self.categorical) - set(self.covariates):
            raise ValueError(f"{min(unlisted)!r} is in `categorical` but not in `covariates`")
        if self.unit is None and (self.duplicates != "error" or (self.network and self.network.edges)):
            raise ValueError("`duplicates` and an edge list need `unit`, the column of ids")
        return self

    @model_validator(mode="after")
    def _whole_logs(self) -> Self:
        for measure in (*self.outcomes, *self.measures):
            if measure.events is not None and measure.events not in self.events:
                remedy = suggest(measure.events, self.events) if self.events else "Add it under `events`"
                raise ValueError(f"there is no table of events called {measure.events!r}. {remedy}".removesuffix("."))
            if measure.events is not None and any(rule.column == measure.name for rule in self.filters):
                raise ValueError(f"`filters` cannot be on {measure.name!r}, which the arm may change")
        outcomes = {outcome.name: outcome for outcome in self.outcomes}
        for part in self.measures:
            if any(getattr(outcomes.get(part.name, part), key) != value for key, value in part):
                raise ValueError(f"{part.name!r} names both an outcome and a different part of a ratio. Rename one")
        if self.starts_at and self.closes_at and self.starts_at >= self.closes_at:
            raise ValueError("`starts_at` must be before `closes_at`")
        if self.history and not self.events:
            raise ValueError("`history` is built from `events`, and there are none")
        if self.phases and self.time is None:
            raise ValueError("`phases` needs `time`, the column of when each unit was exposed")
        if not self.from_logs:
            return self
        if self.unit is None:
            raise ValueError("`time`, `events` and `attributes` need `unit`, the column of ids")
        if self.events and self.time is None and self.starts_at is None:
            raise ValueError("`events` needs `time`, the column of exposure times, or `starts_at` if all began at once")
        if self.duplicates != "error" or self.frequency or any(outcome.trials for outcome in self.outcomes):
            raise ValueError("`duplicates`, `frequency` and `trials` cannot go with `time`, `events` or `attributes`")
        return self

    @property
    def from_logs(self) -> bool:
        """Whether the units' table has to be built."""
        return self.time is not None or bool(self.events or self.attributes)

    @property
    def included(self) -> tuple[str, ...]:
        """The files that `include` brought in."""
        return self._included

    @property
    def sources(self) -> tuple[Source, ...]:
        """Every table and file that a review reads, but the experiment file itself."""
        tables = [self.data, self.network and self.network.edges, self.design.own_table]
        tables += [table.data for table in self.events.values()] + [table.data for table in self.attributes]
        tables += [Source(path=path) for path in (*self.included, self.expectations) if path]
        return tuple(dict.fromkeys(table for table in tables if isinstance(table, Source)))

    @property
    def command(self) -> str:
        """What reviews this experiment again."""
        return self._command

    def is_closed(self, now: datetime, closed_at: datetime | None = None) -> bool:
        """`closed_at` is a close recorded in the store. It overrides the status, unless `as_of` is before it."""
        if closed_at is not None and (self.as_of is None or closed_at <= self.as_of):
            return True
        if self.closes_at is not None and self.status != "closed":
            return (self.as_of or now) >= self.closes_at
        return self.status != "running"
