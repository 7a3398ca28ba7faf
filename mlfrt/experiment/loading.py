"""From a file, or the same keys in a mapping, to a checked experiment."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from mlfrt.designs import KINDS
from mlfrt.errors import InputError, concerning, suggest
from mlfrt.experiment.definitions import resolve
from mlfrt.experiment.document import read_document
from mlfrt.experiment.flags import OVERRIDE_FLAGS, as_flags, table_command
from mlfrt.experiment.spec import Experiment, Source
from mlfrt.locations import absolute

ExperimentSource = str | Path | Mapping[str, Any]


def load_experiment(source: ExperimentSource, overrides: Mapping[str, Any] | None = None) -> Experiment:
    """`overrides` replace top-level keys. Paths come back absolute."""
    overrides = {key: value for key, value in (overrides or {}).items() if value is not None}
    if isinstance(source, Mapping):
        experiment = _validated({**source, **overrides}, Path.cwd())
        experiment._command = table_command(experiment, lambda settings: _validated(settings, Path.cwd()))
        return experiment
    path = Path(source).expanduser().resolve()
    with concerning(str(source)):
        experiment = _validated({"id": path.stem, **read_document(path), **overrides}, path.parent)
    if overrides.keys() <= set(OVERRIDE_FLAGS):
        experiment._command = shlex.join(["mlfrt", "review", str(path), *as_flags(overrides)])
    else:
        experiment._command = f"mlfrt.review({str(path)!r}, **{overrides!r})"
    return experiment


def _validated(settings: dict[str, Any], base: Path) -> Experiment:
    settings, included = resolve(settings, base)
    try:
        experiment = _anchored(Experiment.model_validate(settings), base)
        experiment._included = included
        return experiment.model_copy(
            update={"expectations": experiment.expectations and absolute(experiment.expectations, base)}
        )
    except ValidationError as error:
        faults = error.errors(include_url=False)
        unknown = [fault for fault in faults if fault["type"] == "extra_forbidden"]
        # A list whose only entry is at fault is also reported as too short.
        faults = unknown or [fault for fault in faults if fault["type"] != "too_short"] or faults
        raise InputError(" ".join(dict.fromkeys(_explain(fault) for fault in faults[:4]))) from None


def _anchored(section: Any, base: Path) -> Any:
    if isinstance(section, Source):
        return section.model_copy(update={"path": section.path and absolute(section.path, base)})
    if isinstance(section, tuple):
        return tuple(_anchored(part, base) for part in section)
    if isinstance(section, dict):
        return {key: _anchored(part, base) for key, part in section.items()}
    if not isinstance(section, BaseModel):
        return section
    return section.model_copy(update={key: _anchored(getattr(section, key), base) for key in section.model_fields_set})


def _explain(fault: Any) -> str:
    keys = [part for part in fault["loc"] if isinstance(part, str)]
    place = ".".join(keys)
    if fault["type"] == "extra_forbidden":
        return f"Unknown key `{place}`. {suggest(keys[-1], _known_keys(keys[:-1]))}"
    if fault["type"] == "missing":
        return f"The key `{place}` is missing. Add it."
    if fault["type"] == "value_error":
        problem = str(fault["ctx"]["error"])
        problem += "" if problem.endswith("?") else "."
        return f"In `{place}`: {problem}" if place else f"{problem[0].upper()}{problem[1:]}"
    given = f", not {fault['input']!r}" if isinstance(fault["input"], str | int | float) else ""
    return f"In `{place}`: {fault['msg'][0].lower()}{fault['msg'][1:]}{given}."


def _known_keys(path: list[str]) -> list[str]:
    if path[:1] == ["design"]:
        return list(Source.model_fields) if path[1:] else [key for kind in KINDS.values() for key in kind.model_fields]
    if not path:
        return [*Experiment.model_fields, "include"]
    section: Any = Experiment
    for key in [path[0], *path[2:]] if path[0] == "events" else path:  # a table's own name is no key
        annotation = section.model_fields[key].annotation
        section = next(kind for kind in (*get_args(annotation), annotation) if hasattr(kind, "model_fields"))
    return [field.alias or name for name, field in section.model_fields.items()]
