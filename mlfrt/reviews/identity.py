"""When two reviews are of the same thing."""

import hashlib
import json
from datetime import UTC, datetime
from typing import Any

from pydantic import ValidationError

from mlfrt import __version__
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.units import Units

# How work is cut up and limited changes no result. The status and the clock show in the scope, or in the units.
_NO_CHANGE = {"status", "closes_at", "as_of", "timeout", "chunk_size"}


def fingerprint(experiment: Experiment, units: Units, scope: str) -> str:
    parts: list[Any] = [_settings(experiment), units.data_hash, scope]
    if experiment.looks and scope != "full":  # each night is a look, even at the same units
        parts += [str(experiment.as_of or datetime.now(UTC).date()), str(experiment.closes_at)]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def review_key(fingerprint: str) -> str:
    """The same for two runs exactly when their numbers are."""
    return hashlib.sha256(f"{fingerprint} {__version__}".encode()).hexdigest()[:12]


def _settings(experiment: Experiment) -> dict[str, Any]:
    # Defaults are left out, so that a later release's new keys do not make every experiment look changed.
    settings = experiment.model_dump(mode="json", exclude_defaults=True, exclude=_NO_CHANGE)
    settings["design"] = {"kind": experiment.design.kind, **settings.get("design", {})}
    if experiment.expectations:
        settings["expectations"] = True  # its content is in the data's hash
    return _without_paths(settings)


def _without_paths(value: Any) -> Any:
    """Where a table lives is no change."""
    if isinstance(value, list):
        return [_without_paths(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {key: _without_paths(item) for key, item in value.items() if key != "path" or not isinstance(item, str)}


def changed_keys(stored: str, settings: str, stored_format: int) -> list[str]:
    """The top-level keys in which two reviews' `settings` differ in a way that matters."""
    old, new = json.loads(stored), json.loads(settings)
    if stored_format == 1:
        old, new = _as_format_1(old), _as_format_1(new)
    try:
        old, new = _settings(Experiment.model_validate(old)), _settings(Experiment.model_validate(new))
    except ValidationError:  # a key that this release refuses
        old, new = _without_paths(old), _without_paths(new)
    return sorted(key for key in {*old, *new} - _NO_CHANGE if old.get(key) != new.get(key))


def _as_format_1(settings: dict[str, Any]) -> dict[str, Any]:
    """Format 1 wrote three defaults out, so there they cannot be told from keys that were left out."""
    design = _without(settings.get("design", {}), "within", "complete")
    outcomes = [_without(outcome, "lower_is_better", False) for outcome in settings["outcomes"]]
    return _without(settings, "correction", "holm") | {"design": design, "outcomes": outcomes}


def _without(section: dict[str, Any], key: str, default: Any) -> dict[str, Any]:
    return {name: value for name, value in section.items() if (name, value) != (key, default)}
