"""Between an experiment and the command line's flags."""

import re
import shlex
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from mlfrt.errors import InputError, suggest
from mlfrt.experiment.spec import Experiment
from mlfrt.locations import absolute

OVERRIDE_FLAGS = ("tests", "statistic", "draws", "seed", "as_of", "alternative")
EVERY_OUTCOME = ""  # what --lower-is-better names when it names nothing


def as_flags(settings: Mapping[str, Any]) -> list[str]:
    words = []
    for key, value in settings.items():
        if key == "tests" and not isinstance(value, str):
            value = ",".join(value)
        flag = f"--{key.replace('_', '-')}"
        for item in value if isinstance(value, list | tuple) else [value]:
            words += [f"{flag}={item}"] if str(item).startswith("-") else [flag, str(item)]
    return words


def table_name(table: str) -> str:
    """Without its folder and its endings, which may be two (.csv.gz)."""
    name = table.rstrip("/").rpartition("/")[2]
    return re.sub(r"(\.[A-Za-z]\w{1,6}){1,2}$", "", name).lstrip(".") or "experiment"


def table_settings(table: str, flags: Mapping[str, Any]) -> dict[str, Any]:
    """The experiment that `mlfrt review TABLE` and its flags stand for."""
    design = {
        key: _one_or_several(flags[key]) for key in ("block", "cluster", "probability") if flags.get(key) is not None
    }
    return {
        "id": flags.get("id") or table_name(table),
        "data": absolute(table),
        "unit": flags.get("unit"),
        "treatment": {"column": flags.get("treatment"), "control": flags.get("control")},
        "outcomes": _outcomes(flags),
        "segments": flags.get("segment") or [],
        "covariates": flags.get("covariate") or [],
        "design": design | {"kind": "bernoulli" if "probability" in design else "complete"},
        "network": flags.get("edges") and {"edges": absolute(flags["edges"])},
    }


def _one_or_several(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _outcomes(flags: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A goal or a guardrail need not also be listed with --outcome."""
    outcomes = [{"name": name} for name in flags.get("outcome") or []]
    for role, key in (("goal", "mde"), ("guardrail", "margin")):
        names = flags.get(role) or []
        outcomes += [{"name": name} for name in dict.fromkeys(names) if name not in _names(outcomes)]
        holders = [outcome for outcome in outcomes if outcome["name"] in names]
        for outcome in holders:
            if outcome.setdefault("role", role) != role:
                raise InputError(f"{outcome['name']!r} is both a --goal and a --guardrail. Give it one role.")
        # A size for all of them comes first, so that one for a named outcome replaces it.
        for entry in sorted(flags.get(key) or [], key=lambda entry: "=" in entry):
            name, _, size = entry.rpartition("=")
            for outcome in _named(holders, name, f"--{key}", f"--{role}"):
                outcome[key] = size
    for entry in flags.get("cost") or []:
        name, _, size = entry.rpartition("=")
        if name == EVERY_OUTCOME and len(outcomes) > 1:
            raise InputError(f"--cost is in one outcome's units, so name it: --cost {outcomes[0]['name']}={size}.")
        for outcome in _named(outcomes, name, "--cost", "--outcome"):
            outcome["cost"] = size
    for name in flags.get("lower_is_better") or []:
        for outcome in _named(outcomes, name, "--lower-is-better", "--outcome"):
            outcome["lower_is_better"] = True
    return outcomes


def _names(outcomes: list[dict[str, Any]]) -> list[str]:
    return [outcome["name"] for outcome in outcomes]


def _named(outcomes: list[dict[str, Any]], name: str, flag: str, listed_by: str) -> list[dict[str, Any]]:
    if not outcomes:
        raise InputError(f"{flag} needs a {listed_by}. Add one.")
    if name != EVERY_OUTCOME and name not in _names(outcomes):
        raise InputError(f"{flag} names {name!r}, which is no {listed_by}. {suggest(name, _names(outcomes))}")
    return [outcome for outcome in outcomes if name in (EVERY_OUTCOME, outcome["name"])]


def table_command(experiment: Experiment, load: Callable[[dict[str, Any]], Experiment]) -> str:
    """The command with flags, if flags can say it all; otherwise the library call."""
    settings = experiment.model_dump(mode="json", exclude_defaults=True, by_alias=True)
    design, network, outcomes = settings.get("design", {}), experiment.network, experiment.outcomes
    flags = {
        "id": experiment.id,
        "treatment": experiment.treatment.column,
        "control": experiment.treatment.control,
        "outcome": [outcome.name for outcome in outcomes],
        "goal": [outcome.name for outcome in outcomes if outcome.role == "goal"],
        "mde": [f"{outcome.name}={outcome.mde}" for outcome in outcomes if outcome.mde],
        "guardrail": [outcome.name for outcome in outcomes if outcome.role == "guardrail"],
        "margin": [f"{outcome.name}={outcome.margin}" for outcome in outcomes if outcome.margin],
        "lower_is_better": [outcome.name for outcome in outcomes if outcome.lower_is_better],
        "cost": [f"{outcome.name}={outcome.cost!r}" for outcome in outcomes if outcome.cost is not None],
        "segment": list(experiment.segments),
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
        if load(table_settings(table, flags) | options).model_dump() == experiment.model_dump():
            given = {key: value for key, value in flags.items() if value is not None}
            return shlex.join(["mlfrt", "review", table, *as_flags(given | options)])
    return f"mlfrt.review({settings!r})"
