"""Reasons not to take a plan at its word."""

import math
from collections.abc import Iterator

import pandas as pd
from scipy.stats import binomtest

from mlfrt.planning.answer import Answer
from mlfrt.planning.formula import Scenario, influences

_LOOSE = 1.25  # a size that may be off by this factor moves a power of 80% by about 9 points
_WORTH_SAYING = 0.03  # of power, between the formula and the simulation
_BEYOND_CHANCE = 0.002  # the p-value of that gap; small, since every plan is checked


def doubts(scenario: Scenario, answer: Answer, curve: pd.DataFrame, replications: int) -> Iterator[str]:
    # The outcome that is least likely to pass is the one whose spread sets the size.
    judged = [own for own in scenario.population.known if own.name == scenario.goal.name or own.outcome.margin]
    weakest = min(judged, key=lambda known: answer.passing[known.name])
    threshold = scenario.change if weakest.name == scenario.goal.name else weakest.outcome.threshold
    factor = _uncertainty(scenario, weakest.name, relative=threshold is not None and threshold.relative)
    if factor > _LOOSE:
        yield (
            f"The data shows the spread of {weakest.name} only roughly, so the units that it needs may be from "
            f"{1 / factor:.2g} to {factor:.2g} times what is planned. More past data would settle it."
        )
    for row in curve.to_dict("records"):
        shipped = round(row["power"] * replications)
        chance = binomtest(shipped, replications, min(max(row["formula"], 0), 1)).pvalue
        if abs(row["power"] - row["formula"]) > _WORTH_SAYING and chance < _BEYOND_CHANCE:
            yield (
                f"At {row['n']:,} units the simulation and the formula disagree, as they can with few events, few "
                "clusters or a long tail. Trust the simulation, and simulate other sizes."
            )


def _uncertainty(scenario: Scenario, name: str, *, relative: bool) -> float:
    """
    The size goes with v = Var(u), or with v / m^2 for a relative change. By the delta method, a thing's influence
    on its logarithm is u^2 / v - 1, less 2 u / m if relative. This is the factor of the 95% interval that follows.
    """
    population = scenario.population
    if population.n_seen is None:
        return 1.0
    group, place, known = next(
        (group, place, known)
        for group in population.groups
        for place, known in enumerate(group.known)
        if known.name == name
    )
    arm = group.control()
    plain, adjusted = (influences(arm, adjusted=on)[place] for on in (False, bool(population.covariates)))
    on_the_size = adjusted**2 / (arm.chances @ adjusted**2) - 1 - (2 * plain / known.level if relative else 0)
    error = math.sqrt(arm.chances @ on_the_size**2 / population.n_seen)
    return math.exp(min(1.96 * error, math.log(99)))
