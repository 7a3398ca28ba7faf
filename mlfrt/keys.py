"""What every section of an experiment file is built from."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator


def keyword(value: Any) -> Any:
    return re.sub(r"[- ]", "_", value.strip().lower()) if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) or value is None else [value]


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, bool | int | float) else value


Keyword, Listed = BeforeValidator(keyword), BeforeValidator(_listed)
Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[tuple[Text, ...], Listed]
Share = Annotated[float, Field(gt=0, lt=1)]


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
