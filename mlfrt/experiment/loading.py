"""From a file, or the same keys in a mapping, to a checked experiment."""

import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from mlfrt.designs import KINDS
from mlfrt.errors import InputError, concerning, suggest
from mlfrt.experiment.document import read_document
from mlfrt.experiment.spec import Experiment, Source
from mlfrt.locations import absolute

ExperimentSource = str | Path | Mapping[str, Any]

OVERRIDE_FLAGS = ("tests", "statistic", "draws", "seed")


def load_experiment(source: ExperimentSource, overrides: Mapping[str, Any] | None = None) -> Experiment:
    """`overrides` replace top-level keys. Paths come back absolute."""
    overrides = {key: value for key, value in (overrides or {}).items() if value is not None}
    if isinstance(source, Mapping):
        experiment = _validated({**source, **overrides}, Path.cwd())
        experiment._command = _table_command(experiment)
        return experiment
    path = Path(source).expanduser().resolve()
    with concerning(str(source)):
        experiment = _validated({"id": path.stem, **read_document(path), **overrides}, path.parent)
    if overrides.keys() <= set(OVERRIDE_FLAGS):
        experiment._command = shlex.join(["mlfrt", "review", str(path), *_flags(overrides)])
    else:
        experiment._command = f"mlfrt.review({str(path)!r}, **{overrides!r})"
    return experiment


def _validated(settings: dict[str, Any], base: Path) -> Experiment:
    try:
        return _anchored(Experiment.model_validate(settings), base)
    except ValidationError as error:
        faults = error.errors(include_url=False)
        unknown = [fault for fault in faults if fault["type"] == "extra_forbidden"]
        # A list whose only entry is at fault is also reported as too short.
        faults = unknown or [fault for fault in faults if fault["type"] != "too_short"] or faults
        raise InputError(" ".join(dict.fromkeys(_explain(fault) for fault in faults[:4]))) from None


def _anchored(section: Any, base: Path) -> Any:
    if isinstance(section, Source):
        return section.model_copy(update={"path": section.path and absolute(section.path, base)})
    nested = {key: _anchored(value, base) for key, value in section if isinstance(value, BaseModel)}
    return section.model_copy(update=nested)


def _explain(fault: Any) -> str:
    keys = [part for part in fault["loc"] if isinstance(part, str)]
    place = ".".join(keys)
    if fault["type"] == "extra_forbidden":
        return f"Unknown key `{place}`. {suggest(keys[-1], _known_keys(keys[:-1]))}"
    if fault["type"] == "missing":
        return f"The key `{place}` is missing. Add it."
    if fault["type"] == "value_error":
        problem = str(fault["ctx"]["error"])
        return f"In `{place}`: {problem}." if place else f"{problem[0].upper()}{problem[1:]}."
    given = f", not {fault['input']!r}" if isinstance(fault["input"], str | int | float) else ""
    return f"In `{place}`: {fault['msg'][0].lower()}{fault['msg'][1:]}{given}."


def _known_keys(path: list[str]) -> list[str]:
    if path[:1] == ["design"]:
        return list(Source.model_fields) if path[1:] else [key for kind in KINDS.values() for key in kind.model_fields]
    section: Any = Experiment
    for key in path:
        annotation = section.model_fields[key].annotation
        section = next(kind for kind in (*get_args(annotation), annotation) if hasattr(kind, "model_fields"))
    return [field.alias or name for name, field in section.model_fields.items()]


def _flags(settings: Mapping[str, Any]) -> list[str]:
    words = []
    for key, value in settings.items():
        if key == "tests" and not isinstance(value, str):
            value = ",".join(value)
        for item in value if isinstance(value, list | tuple) else [value]:
            words += [f"--{key}={item}"] if str(item).startswith("-") else [f"--{key}", str(item)]
    return words


def table_name(table: str) -> str:
    """Without its folder and its endings, which may be two (.csv.gz)."""
    name = table.rstrip("/").rpartition("/")[2]
    return re.sub(r"(\.[A-Za-z]\w{1,6}){1,2}$", "", name).lstrip(".") or "experiment"


def table_settings(table: str, flags: Mapping[str, Any]) -> dict[str, Any]:
    """The experiment that `mlfrt review TABLE` and its flags stand for."""
    design = {key: flags[key] for key in ("block", "cluster", "probability") if flags.get(key) is not None}
    return {
        "id": flags.get("id") or table_name(table),
        "data": absolute(table),
        "unit": flags.get("unit"),
        "treatment": {"column": flags.get("treatment"), "control": flags.get("control")},
        "outcomes": flags.get("outcome"),
        "covariates": flags.get("covariate") or [],
        "design": design | {"kind": "bernoulli" if "probability" in design else "complete"},
        "network": flags.get("edges") and {"edges": absolute(flags["edges"])},
    }


def _table_command(experiment: Experiment) -> str:
    """The command with flags, if flags can say it all; otherwise the library call."""
    settings = experiment.model_dump(mode="json", exclude_defaults=True, by_alias=True)
    design, network = settings.get("design", {}), experiment.network
    flags = {
        "id": experiment.id,
        "treatment": experiment.treatment.column,
        "control": experiment.treatment.control,
        "outcome": [outcome.name for outcome in experiment.outcomes],
        "covariate": list(experiment.covariates),
        "unit": experiment.unit,
        "block": design.get("block"),
        "cluster": design.get("cluster"),
        "probability": None if isinstance(design.get("probability"), dict) else design.get("probability"),
        "edges": network.edges.path if network and network.edges else None,
    }
    options = {key: settings[key] for key in OVERRIDE_FLAGS if key in settings}
    with suppress(InputError):
        table = experiment.data.path or ""
        if _validated(table_settings(table, flags) | options, Path.cwd()).model_dump() == experiment.model_dump():
            given = {key: value for key, value in flags.items() if value is not None}
            return shlex.join(["mlfrt", "review", table, *_flags(given | options)])
    return f"mlfrt.review({settings!r})"
