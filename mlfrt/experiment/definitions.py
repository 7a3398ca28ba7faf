"""
Shared definitions, written out in full before an experiment's keys are checked.

An experiment keeps only the definitions that it uses, so that adding one to a shared file changes no review.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mlfrt.errors import InputError, concerning, suggest
from mlfrt.experiment.document import read_document
from mlfrt.locations import absolute, is_url

Keys = dict[str, Any]  # a section as it was written, not yet checked

_SHARED = ("include", "events", "attributes", "outcomes")
_MEASURED = ("events", "column", "aggregate", "window", "filters")
_PARTS = ("numerator", "denominator")


@dataclass
class _Shared:
    files: list[Path] = field(default_factory=list)
    events: Keys = field(default_factory=dict)
    attributes: list[Any] = field(default_factory=list)
    outcomes: dict[str, Keys] = field(default_factory=dict)


def is_shared(document: Keys) -> bool:
    """Whether a file holds definitions to include, and is no experiment."""
    return all(key in _SHARED for key in document)


def resolve(settings: Keys, base: Path) -> tuple[Keys, tuple[str, ...]]:
    """The settings with no `include` and no ratio's part left unnamed, and the files that were included."""
    shared, own = _Shared(), {key: value for key, value in settings.items() if key != "include"}
    _include(settings.get("include"), base, shared)
    if not shared.files and not own.get("events"):
        return own, ()
    outcomes = [_defined(outcome, shared) for outcome in _listed(own.get("outcomes"))]
    measures = _listed(own.get("measures"))
    outcomes = [_with_named_parts(outcome, outcomes, measures, shared) for outcome in outcomes]
    used = [keys.get("events") for keys in outcomes + measures if isinstance(keys, Mapping)]
    every = shared.events | _mapping(own, "events")
    if unknown := [name for name in used if isinstance(name, str) and name not in every]:
        raise InputError(f"There is no table of events called {unknown[0]!r}. {suggest(unknown[0], every)}")
    events = {name: table for name, table in shared.events.items() if name in used}
    resolved = {
        "outcomes": outcomes,
        "measures": measures,
        "events": events | _mapping(own, "events"),
        "attributes": shared.attributes + _listed(own.get("attributes")),
    }
    return own | resolved, tuple(map(str, shared.files))


def _include(names: Any, base: Path, shared: _Shared) -> None:
    for name in _listed(names):
        if not isinstance(name, str | Path) or is_url(str(name)):
            raise InputError("In `include`: list the paths of YAML files.")
        path = Path(absolute(name, base))
        if path in shared.files:
            continue
        shared.files.append(path)
        with concerning(str(name)):
            _add(read_document(path), path.parent, shared)


def _add(document: Keys, base: Path, shared: _Shared) -> None:
    if unknown := [key for key in document if key not in _SHARED]:
        raise InputError(f"An included file cannot have the key `{unknown[0]}`. {suggest(unknown[0], _SHARED)}")
    _include(document.get("include"), base, shared)
    shared.attributes += [_anchored(table, base) for table in _listed(document.get("attributes"))]
    for name, table in _mapping(document, "events").items():
        _define(shared.events, name, _anchored(table, base))
    for outcome in _listed(document.get("outcomes")):
        if not isinstance(outcome, Mapping) or not isinstance(outcome.get("name"), str):
            raise InputError("In `outcomes`: list definitions such as {name: revenue, events: orders, column: amount}.")
        _define(shared.outcomes, outcome["name"], dict(outcome))


def _define(known: Keys, name: str, keys: Any) -> None:
    if known.setdefault(name, keys) != keys:
        raise InputError(f"{name!r} is defined twice in the included files, in different ways. Keep one.")


def _anchored(table: Any, base: Path) -> Any:
    """A path is relative to the file that holds it."""
    if isinstance(table, str):
        return absolute(table, base)
    if not isinstance(table, Mapping):
        return table
    return {key: _anchored(value, base) if key in ("data", "path") else value for key, value in table.items()}


def _defined(outcome: Any, shared: _Shared) -> Any:
    """The experiment's own keys replace those of the definition that has the same name."""
    keys = {"name": outcome} if isinstance(outcome, str) else outcome
    if not isinstance(keys, Mapping):
        return outcome
    return shared.outcomes.get(str(keys.get("name")), {}) | dict(keys)


def _with_named_parts(outcome: Any, outcomes: list[Any], measures: list[Any], shared: _Shared) -> Any:
    """A ratio whose parts are names. Each part that is on events joins `measures`."""
    if not isinstance(outcome, Mapping) or not all(part in outcome for part in _PARTS):
        return outcome
    inherited = {key: outcome[key] for key in _MEASURED if outcome.get(key)}
    if inherited.keys() == {"aggregate"}:  # it says how `duplicates` combines rows
        inherited = {}
    ratio = {key: value for key, value in outcome.items() if key not in inherited}
    every = [*shared.outcomes.values(), *outcomes]
    defined = {str(keys.get("name")): keys for keys in every if isinstance(keys, Mapping) and "events" in keys}
    for part in _PARTS:
        name, keys = f"{outcome.get('name')}_{part}", outcome[part]
        if isinstance(keys, Mapping):
            measure = {"name": name} | inherited | dict(keys)
        elif inherited:
            measure = {"name": name} | _measured(defined.get(str(keys), {"column": keys})) | inherited
        else:
            measure = {"name": keys} | _measured(defined.get(str(keys), {}))
        ratio[part] = measure["name"]
        if len(measure) > 1 and not any(_name_of(known) == measure["name"] for known in measures):
            measures.append(measure)
    return ratio


def _name_of(keys: Any) -> Any:
    return keys.get("name") if isinstance(keys, Mapping) else keys


def _measured(definition: Mapping[str, Any]) -> Keys:
    if "numerator" in definition or ("quantile" in definition and "aggregate" not in definition):
        raise InputError(f"{definition['name']!r} is a ratio or a quantile, so it cannot be part of a ratio.")
    return {key: definition[key] for key in _MEASURED if key in definition}


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def _mapping(document: Keys, key: str) -> Keys:
    if not isinstance(section := document.get(key) or {}, Mapping):
        raise InputError(f"In `{key}`: give each table a name, as in `orders: {{data: orders.csv, time: ordered_at}}`.")
    return dict(section)
