"""What the command prints."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from mlfrt.planning import (
    PilotBound,
    SamplePlan,
)
from mlfrt.report.text import records

Found = tuple[dict[str, Any], list[str]]  # the JSON document, and the lines that say the same


def plan_found(plan: SamplePlan, options: Namespace) -> Found:
    document, lines = asdict(plan) | {"curve": records(plan.curve)}, str(plan).split("\n")
    if options.sizes and plan.solved_for == "sample_size":
        least = min(plan.curve["n"][plan.curve["power"] >= plan.target].tolist(), default=None)
        document |= {"sample_size": least, "formula_sample_size": plan.sample_size}
        lines.insert(lines.index(""), f"  {least_of_the_sizes(least, plan.target)}")
    return document, lines


def least_of_the_sizes(size: int | None, target: float) -> str:
    if size is None:
        return f"None of these reaches {target:.0%}."
    return f"The smallest of these to reach {target:.0%} is {size:,} units."


def bound_found(bound: PilotBound, target: float) -> Found:
    document = {"gain": bound.gain, "loss_bound": bound.loss_bound, "bound": bound.sample_size}
    name, inputs = (
        "The paper's bound for the refitted test",
        f"gain {bound.gain:.3g}, loss bound {bound.loss_bound:.3g}",
    )
    if bound.sample_size is None:
        return document, [f"{name} does not apply: telling the model the treatment did not help it ({inputs})."]
    return document, [f"{name}, at {target:.0%} power: {bound.sample_size:,} units ({inputs}). It is very loose."]
