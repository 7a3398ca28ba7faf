"""What can be followed by nightly looks, and what may not change once they have begun."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC
from typing import Any

from mlfrt.designs import BernoulliKeys
from mlfrt.errors import InputError
from mlfrt.experiment.events import Measure
from mlfrt.experiment.outcomes import Outcome
from mlfrt.experiment.spec import Experiment
from mlfrt.logs.columns import measures_of

# A change in these would move the paths or the budgets, or what they were spent on.
FIXED = (
    "goals and guardrails",
    "arms",
    "treatment",
    "unit",
    "design",
    "filters",
    "starts_at",
    "closes_at",
    "seed",
    "alpha",
)
# The test stays exact when these change, unless the change was prompted by a result.
REPORTED = ("covariates", "history", "events", "time", "duplicates")


def deciding_outcomes(experiment: Experiment) -> list[Outcome]:
    return [outcome for outcome in experiment.outcomes if outcome.role in ("goal", "guardrail")]


def measures_in(experiment: Experiment, outcome: Outcome) -> list[Measure]:
    """What the outcome measures on events: itself, or a ratio's parts."""
    names = (outcome.name, *outcome.columns)
    return [measure for measure in measures_of(experiment) if measure.name in names]


def accumulates(experiment: Experiment, outcome: Outcome) -> bool:
    """Whether each unit's events count until the close."""
    return any(measure.window is None for measure in measures_in(experiment, outcome))


def require_followable(experiment: Experiment) -> None:
    """Raises InputError if the file asks for looks, and they cannot be exact."""
    if experiment.looks and (obstacle := _obstacle(experiment)):
        raise InputError(f"`looks: nightly` {obstacle}, or remove `looks`.")


def _obstacle(experiment: Experiment) -> str | None:
    if not isinstance(experiment.design, BernoulliKeys):
        return (
            f"cannot follow a {experiment.design.kind} design: a unit's redrawn arm must be the same every night, "
            "whoever enters later, and that needs an independent coin for each unit or cluster. If that is how "
            "they were assigned, as by hashing ids, declare `design: {kind: bernoulli}` with its `probability`"
        )
    if experiment.frequency or any(outcome.trials for outcome in experiment.outcomes):
        return "follows each unit by its id, and a row of counts has none. Give one row for each unit"
    if experiment.unit is None:
        return "follows each unit by its id. Name that column as `unit`"
    if lacking := [f"`{key}`" for key in ("starts_at", "closes_at") if getattr(experiment, key) is None]:
        return f"spreads alpha over the planned run. Add {' and '.join(lacking)}"
    if not any(outcome.role == "goal" for outcome in experiment.outcomes):
        return "decides from the goals and guardrails, and no outcome is a goal. Give one `role: goal`"
    return None


def terms_of(experiment: Experiment, control: str, arms: Sequence[str]) -> dict[str, str]:
    """The keys that the looks depend on, as text to be compared. Where a table lives is not among them."""
    dumped = experiment.model_dump(mode="json", exclude_defaults=True)
    outcomes = deciding_outcomes(experiment)
    defined = {keys.name: keys for outcome in outcomes for keys in (*measures_in(experiment, outcome), outcome)}
    moments = {key: getattr(experiment, key).astimezone(UTC).isoformat() for key in ("starts_at", "closes_at")}
    special: dict[str, Any] = {
        "goals and guardrails": [
            defined[name].model_dump(mode="json", exclude_defaults=True) for name in sorted(defined)
        ],
        "arms": [control, *arms],
        "treatment": experiment.treatment.column,
        "seed": experiment.seed,
        "alpha": experiment.alpha,
        "events": {name: keys | {"data": None} for name, keys in dumped.get("events", {}).items()},
    }
    terms = dumped | moments | special
    return {key: json.dumps(terms.get(key), sort_keys=True, ensure_ascii=False) for key in (*FIXED, *REPORTED)}


def changed(keys: Sequence[str], agreed: Mapping[str, str], terms: Mapping[str, str]) -> list[str]:
    return [key for key in keys if agreed.get(key, terms[key]) != terms[key]]


def require_unchanged(agreed: Mapping[str, str], terms: Mapping[str, str]) -> None:
    """`agreed` are the terms of the first look."""
    changes = [
        f"{f'`{key}`' if key in Experiment.model_fields else f'the {key}'} changed from {agreed[key]} to {terms[key]}"
        for key in changed(FIXED, agreed, terms)
    ]
    if changes:
        raise InputError(
            f"Since the first look, {'; and '.join(changes)}. The alpha that is spent holds only for the terms that "
            "were set beforehand. Put them back; or remove `looks`, for a review that does not allow for the looks; "
            "or, if this is a new experiment, give it its own `id`."
        )
