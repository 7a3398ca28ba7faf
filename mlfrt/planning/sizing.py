"""How many units a change needs, or what change so many units can show."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from mlfrt.errors import InputError, require_share, require_whole
from mlfrt.execution.threads import single_threaded
from mlfrt.experiment.outcomes import Outcome
from mlfrt.limits import MAX_ARMS
from mlfrt.planning.answer import SamplePlan
from mlfrt.planning.assembling import make_plan
from mlfrt.planning.formula import Scenario
from mlfrt.planning.goals import planned_changes, planned_outcomes
from mlfrt.planning.loading import Pilot, is_experiment_file, load_pilot
from mlfrt.planning.pilot import pilot_population
from mlfrt.planning.population import Change, Population
from mlfrt.planning.solving import MOST_THINGS, Solver
from mlfrt.planning.stated import require_numbers, stated_population

REPLICATIONS = 400  # they show a power to within 4 points, in a second or two


def plan_sample_size(
    pilot: Any = None,
    *,
    effect: float | str | None = None,
    units: int | None = None,
    power: float = 0.8,
    alpha: float | None = None,
    arms: int | None = None,
    shares: Sequence[float] | None = None,
    outcome: str | None = None,
    lower_is_better: bool = False,
    baseline: float | None = None,
    sd: float | None = None,
    guardrails: Sequence[Mapping[str, Any]] = (),
    cluster_size: int | None = None,
    icc: float | None = None,
    arm: Any = None,
    start: str | date | None = None,
    duration: str | None = None,
    sizes: Sequence[int] | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    **keys: Any,
) -> SamplePlan:
    """
    Plan an experiment so that a review ships a real change with chance `power`.

    With `effect`, it finds the size. With `units`, it finds the least effect. With both, it finds the power.
    With neither, the effect is the goal's `mde`.

    Args:
        pilot: What the levels and spreads come from, unless `baseline` gives them: an experiment file, a mapping
            of its keys, or a table (a path, a pandas or Polars frame, or an Arrow table). It need have no arms.
        effect: The change in the goal: relative, like "10%", or absolute, like 0.5. A negative one is a wanted fall.
        units: In all arms together.
        power: The wanted chance of shipping.
        alpha: The review's level. By default the pilot's, or 0.05.
        arms: How many there are, with the control. By default as in the pilot, or 2.
        shares: The arms' relative sizes, the control first. By default as in the pilot, or equal.
        outcome: The goal that changes. By default the first; but of several with an `mde`, the hardest to show.
        lower_is_better: The wanted change is a fall.
        baseline: Without a pilot: the goal's base rate, or its mean if `sd` is given.
        sd: Without a pilot: the goal's standard deviation among units.
        guardrails: Without a pilot: for each, its `baseline`, and perhaps `name`, `sd`, `margin` and
            `lower_is_better`.
        cluster_size: Without a pilot: the units in each cluster that is assigned whole.
        icc: With `cluster_size`: the correlation between two units of one cluster.
        arm: Plan for only this one of the pilot's arms, and its control.
        start: Plan from the pilot's past events, as if it had begun on this date; or "latest".
        duration: How long that notional experiment runs, like "14d". By default as in its file, or 14 days.
        sizes: The numbers of units to simulate. By default the plan's own.
        replications: Simulated experiments of each size; 0 for none.
        seed: Of the folds and of the simulation.
        **keys: Keys of an experiment file that add to the pilot's, such as `treatment`, `covariates` and `design`.

    Returns:
        The plan. Print it for the words.

    >>> plan_sample_size(baseline=0.03, effect="10%", replications=0).sample_size
    106418
    >>> round(plan_sample_size(baseline=25, sd=60, units=100_000, replications=0).lift, 3)
    0.043
    """
    require_numbers({"power": power, "alpha": alpha})
    require_share("power", power)
    require_whole("replications", replications, 0, 100_000)
    require_whole("seed", seed, 0, 2**63 - 1)
    for size in (*([] if units is None else [units]), *([] if sizes is None else sizes)):
        require_whole("The number of units", size, 4, MOST_THINGS)
    change = None if effect is None else Change.parse(effect)
    falls = lower_is_better or (change is not None and change.size < 0)

    stated = {
        "baseline": baseline,
        "sd": sd,
        "guardrails": guardrails or None,
        "cluster_size": cluster_size,
        "icc": icc,
    }
    if pilot is not None:
        _refuse(stated, "is for a plan without a pilot, which has its own")
        if not isinstance(pilot, Pilot):
            pilot = load_pilot(pilot, _with_outcome(pilot, outcome, keys), start, duration)
        population = pilot_population(pilot, planned_outcomes(pilot.experiment, outcome, falls=falls), arm, seed)
    elif baseline is not None:
        _refuse({"arm": arm, "start": start, "duration": duration, **keys}, "needs a pilot")
        name = outcome or ("the rate" if sd is None else "the mean")
        goal = Outcome(name=name, role="goal", lower_is_better=falls)
        population = stated_population(goal, baseline, sd, guardrails, cluster_size, icc)
    else:
        raise InputError("Give either a pilot, or a `baseline`: a base rate, or a mean with its `sd`.")

    alpha = population.alpha if alpha is None else alpha
    require_share("alpha", alpha)
    if power <= alpha:
        raise InputError(f"A power of {power:g} is no more than alpha, {alpha:g}. Ask for more.")
    split = _split(population, arms, shares)
    solvers = [
        Solver(Scenario(population, known, own, len(split) - 1, alpha), split, power, adjusted=True)
        for known, own in planned_changes(population, change, units, only_first=outcome is not None)
    ]
    with single_threaded():
        return make_plan(solvers, units, change is not None, sizes, replications, seed)


def _refuse(arguments: Mapping[str, object], reason: str) -> None:
    if given := [name for name, value in arguments.items() if value is not None]:
        raise InputError(f"`{given[0]}` {reason}. Leave it out.")


def _with_outcome(pilot: Any, outcome: str | None, keys: dict[str, Any]) -> dict[str, Any]:
    """A bare table's one outcome is the goal."""
    if is_experiment_file(pilot) or isinstance(pilot, Mapping) or "outcomes" in keys:
        return keys
    if outcome is None:
        raise InputError("Name the pilot's `outcome`, or list its `outcomes` as an experiment file does.")
    return keys | {"outcomes": [outcome]}


def _split(population: Population, arms: int | None, shares: Sequence[float] | None) -> np.ndarray:
    if arms is not None:
        require_whole("arms", arms, 2, MAX_ARMS)
    if shares is None:
        shares = population.shares if arms is None else [1.0] * arms
    if not 2 <= len(shares) <= MAX_ARMS or len(shares) != (arms or len(shares)):
        raise InputError("`shares` needs one number for each arm, the control first, and there are at least two.")
    if not all(0 < share < math.inf for share in shares):
        raise InputError("Each of the `shares` must be above 0.")
    return np.array(shares, float) / sum(shares)
