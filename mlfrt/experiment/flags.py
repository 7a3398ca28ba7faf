"""Between an experiment and the command line's flags."""

import re
import shlex
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from mlfrt.errors import InputError
from mlfrt.experiment.spec import Experiment
from mlfrt.locations import absolute

OVERRIDE_FLAGS = ("tests", "statistic", "draws", "seed", "as_of")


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


def table_command(experiment: Experiment, load: Callable[[dict[str, Any]], Experiment]) -> str:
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
        if load(table_settings(table, flags) | options).model_dump() == experiment.model_dump():
            given = {key: value for key, value in flags.items() if value is not None}
            return shlex.join(["mlfrt", "review", table, *as_flags(given | options)])
    return f"mlfrt.review({settings!r})"
