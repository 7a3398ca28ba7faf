"""A plan from a base rate, or a mean and its spread."""

from argparse import ArgumentTypeError, Namespace
from typing import Any

from mlfrt.cli.flags.planning import number
from mlfrt.cli.planning.findings import Found, plan_found
from mlfrt.cli.planning.options import question, refuse
from mlfrt.errors import InputError, suggest
from mlfrt.experiment.flags import EVERY_OUTCOME
from mlfrt.planning import (
    plan_sample_size,
)

_OF_A_PILOT = ("treatment", "control", "covariate", "goal", "block", "cluster", "arm", "start", "duration")


def from_levels(options: Namespace) -> Found:
    refuse(options, _OF_A_PILOT, "needs a pilot. Give one, or leave it out")
    if options.mean is not None and options.sd is None:
        raise InputError("--mean needs --sd, the standard deviation among units.")
    goal, falling = (options.outcome or [None])[0], options.lower_is_better or []
    guardrails = [_stated_guardrail(entry) for entry in options.guardrail or []]
    names = [guardrail["name"] for guardrail in guardrails]
    margins = {name: size for name, _, size in (entry.rpartition("=") for entry in options.margin or [])}
    if margins and not guardrails:
        raise InputError("--margin needs a --guardrail. Add one.")
    for name in (margins.keys() | set(falling) - {goal}) - {EVERY_OUTCOME, *names}:
        raise InputError(f"There is no guardrail called {name!r}. {suggest(name, names) if names else 'Add it.'}")
    for guardrail, name in zip(guardrails, names, strict=True):
        guardrail["margin"] = margins.get(name, margins.get(EVERY_OUTCOME))
        guardrail["lower_is_better"] = name in falling or EVERY_OUTCOME in falling
    plan = plan_sample_size(
        baseline=options.mean if options.baseline is None else options.baseline,
        sd=options.sd,
        outcome=goal,
        lower_is_better=goal in falling or EVERY_OUTCOME in falling,
        guardrails=guardrails,
        cluster_size=options.cluster_size,
        icc=options.icc,
        **question(options),
    )
    return plan_found(plan, options)


def _stated_guardrail(entry: str) -> dict[str, Any]:
    name, _, level = entry.rpartition("=")
    try:
        numbers = dict(zip(("baseline", "sd")[: level.count(",") + 1], map(number, level.split(",")), strict=True))
    except (ArgumentTypeError, ValueError):
        numbers = {}
    if not (name and numbers):
        raise InputError(f"Without a pilot, write --guardrail like retained=0.4 or spend=25,60, not {entry!r}.")
    return {"name": name, **numbers}
