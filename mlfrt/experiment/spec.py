"""The keys of an experiment file."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, field_validator, model_validator

from mlfrt.limits import DEFAULT_BUDGET, MAX_COVARIATES, MAX_DRAWS


def _keyword(value: Any) -> Any:
    return re.sub(r"[- ]", "_", value.strip().lower()) if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) or value is None else [value]


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, bool | int | float) else value


def _number_if_any(value: Any) -> Any:
    with suppress(TypeError, ValueError):
        return float(value)
    return value


Keyword, Listed = BeforeValidator(_keyword), BeforeValidator(_listed)
Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[tuple[Text, ...], Listed]
Share = Annotated[float, Field(gt=0, lt=1)]
TestName = Annotated[Literal["global", "balance", "heterogeneity", "spillover"], Keyword]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)
    bare: ClassVar[str | None] = None  # the key that a lone value stands for

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {cls.bare: value} if cls.bare and isinstance(value, str) else value


class Source(Section):
    bare = "path"

    path: str | None = None
    query: str | None = None
    connection_env: str | None = None
    sheet: Text | None = None
    encoding: str | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    missing: Texts = ()
    day_first: bool | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.path is None) == (self.query is None) or (self.query is None) != (self.connection_env is None):
            raise ValueError("give a `path`, or a `query` with `connection_env`")
        if self.connection_env is not None and not re.fullmatch(r"\w+", self.connection_env):
            raise ValueError("`connection_env` is the name of an environment variable, not the address itself")
        return self

    @property
    def name(self) -> str:
        return self.path or f"the query on ${self.connection_env}"


class Treatment(Section):
    bare = "column"

    column: Text
    control: Text | None = None


class Outcome(Section):
    bare = "name"

    name: Text  # a column, unless the outcome is a ratio
    numerator: Text | None = None
    denominator: Text | None = None
    lower_is_better: bool = False
    cap: float | None = Field(default=None, gt=0.5, lt=1)  # a quantile of all arms pooled
    aggregate: Annotated[Literal["sum", "mean", "max"], Keyword] = "sum"

    @model_validator(mode="after")
    def _whole_ratio(self) -> Self:
        if (self.numerator is None) != (self.denominator is None):
            raise ValueError("a ratio needs both `numerator` and `denominator`")
        if self.numerator is not None and self.cap is not None:
            raise ValueError("a ratio cannot have a `cap`")
        return self

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.numerator, self.denominator) if self.numerator and self.denominator else (self.name,)


class Filter(Section):
    column: Text
    among: Texts | None = Field(default=None, alias="in")
    not_in: Texts | None = None
    min: Text | None = None
    max: Text | None = None
    present: bool | None = None

    @model_validator(mode="after")
    def _has_condition(self) -> Self:
        if all(part is None for part in (self.among, self.not_in, self.min, self.max, self.present)):
            raise ValueError("a filter needs `in`, `not_in`, `min`, `max` or `present`")
        return self


_DESIGN_KEYS = {
    "complete": {"block", "cluster", "shares"},
    "bernoulli": {"probability", "cluster"},
    "two_stage": {"cluster", "saturation", "saturations", "within"},
    "matrix": {"assignments", "cluster"},
}


class DesignSpec(Section):
    bare = "kind"

    kind: Annotated[Literal["complete", "bernoulli", "two_stage", "matrix"], Keyword] = "complete"
    block: Text | None = None
    cluster: Text | None = None
    probability: Annotated[float | str | dict[Text, float] | None, BeforeValidator(_number_if_any)] = None
    shares: dict[Text, Annotated[float, Field(gt=0)]] | None = None
    saturation: Text | None = None
    saturations: dict[Text, float] | None = None
    within: Annotated[Literal["complete", "bernoulli"], Keyword] = "complete"
    assignments: Source | None = None

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        for key in self.model_dump(exclude_defaults=True, exclude={"kind"}).keys() - _DESIGN_KEYS[self.kind]:
            kinds = " or ".join(kind for kind, keys in _DESIGN_KEYS.items() if key in keys)
            raise ValueError(f"`{key}` belongs to `kind: {kinds}`, not to `kind: {self.kind}`")
        for kind, key in (("two_stage", "cluster"), ("matrix", "assignments")):
            if self.kind == kind and getattr(self, key) is None:
                raise ValueError(f"`kind: {kind}` needs `{key}`")
        chances = self.probability.values() if isinstance(self.probability, dict) else [self.probability]
        if any(isinstance(chance, float) and not 0 < chance < 1 for chance in chances):
            raise ValueError("`probability` must be between 0 and 1")
        return self


class NetworkSpec(Section):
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


class RefitSpec(Section):
    folds: int = Field(default=5, ge=2)
    grid: dict[str, Annotated[list[Any], Listed]] | None = None
    stop_after: int | None = Field(default=None, ge=1)


class HeterogeneitySpec(Section):
    gamma: float | None = Field(default=None, gt=0, lt=0.5)
    grid: Annotated[tuple[float, ...] | None, Listed] = None
    exact_interval: bool = False


class Conditioning(Section):
    bare = "rule"

    rule: Annotated[Literal["balance_cell", "paper"], Keyword] = "balance_cell"
    budget: int = Field(default=DEFAULT_BUDGET, ge=1)


class Experiment(Section):
    id: Text = Field(min_length=1, max_length=200)
    status: Annotated[Literal["closed", "running"] | None, Keyword] = None
    closes_at: datetime | None = None
    data: Source
    unit: Text | None = None
    treatment: Treatment
    outcomes: Annotated[tuple[Outcome, ...], Listed] = Field(min_length=1)
    covariates: Texts = Field(default=(), max_length=MAX_COVARIATES)
    categorical: Texts = ()
    filters: Annotated[tuple[Filter, ...], Listed] = ()
    duplicates: Annotated[Literal["error", "drop", "keep_first", "aggregate"], Keyword] = "error"
    design: DesignSpec = DesignSpec()
    network: NetworkSpec | None = None
    tests: Annotated[tuple[TestName, ...] | None, Listed] = Field(default=None, min_length=1)
    statistic: Annotated[str, Keyword] = "fast"
    refit: RefitSpec = RefitSpec()
    heterogeneity: HeterogeneitySpec = HeterogeneitySpec()
    conditioning: Conditioning | None = None
    draws: int | None = Field(default=None, ge=1, le=MAX_DRAWS)
    chunk_size: int | None = Field(default=None, ge=1)
    seed: int = Field(default=0, ge=0, lt=2**63)
    alpha: Share = 0.05
    correction: Annotated[Literal["holm", "benjamini_hochberg"], Keyword] = "holm"

    _command: str = PrivateAttr("")

    @field_validator("conditioning", mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        word = str(value).lower()
        return {} if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else value

    @field_validator("closes_at", mode="before")
    @classmethod
    def _moment(cls, value: Any) -> Any:
        if value is None:
            return None
        try:
            moment = datetime.fromisoformat(str(value))
        except ValueError:
            raise ValueError("write it like 2026-03-31 or 2026-03-31T18:00+01:00") from None
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)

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
        if "spillover" in (self.tests or ()) and self.network is None and self.design.kind != "two_stage":
            raise ValueError("the spillover test needs a `network` (--edges on the command line)")
        return self

    @property
    def command(self) -> str:
        """What reviews this experiment again."""
        return self._command

    def is_closed(self, now: datetime) -> bool:
        if self.closes_at is not None and self.status != "closed":
            return now >= self.closes_at
        return self.status != "running"
