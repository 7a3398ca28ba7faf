"""How many units a change needs, or what change so many units can show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from mlfrt.errors import InputError, require_share, require_whole
from mlfrt.execution.threads import single_threaded
from mlfrt.experiment.outcomes import Outcome
from mlfrt.limits import MAX_ARMS
from mlfrt.planning.answer import Answer, SamplePlan, Unknown
from mlfrt.planning.doubts import doubts
from mlfrt.planning.formula import Scenario
from mlfrt.planning.loading import Pilot, is_experiment_file, load_pilot
from mlfrt.planning.pilot import deciding_outcomes, pilot_population
from mlfrt.planning.population import Change, Known, Population
from mlfrt.planning.shipping import count_shipped
from mlfrt.planning.solving import MOST_THINGS, Solver
from mlfrt.planning.stated import stated_population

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
            pilot = load_pilot(pilot, _table_keys(pilot, outcome) | keys, start, duration)
        goal, *others = deciding_outcomes(pilot.experiment, outcome)
        declared = any(own.name == goal.name and own.direction_declared for own in pilot.experiment.outcomes)
        if falls and declared and not goal.lower_is_better:
            raise InputError(
                f"{goal.name!r} is better higher, so a fall would never ship. Set `lower_is_better` on it."
            )
        goal = goal.model_copy(update={"lower_is_better": falls or goal.lower_is_better})
        population = pilot_population(pilot, [goal, *others], arm, seed)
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
        for known, own in _planned_changes(population, change, units, only_first=outcome is not None)
    ]
    with single_threaded():
        return _plan(solvers, units, change is not None, sizes, replications, seed)


def _refuse(arguments: Mapping[str, object], reason: str) -> None:
    if given := [name for name, value in arguments.items() if value is not None]:
        raise InputError(f"`{given[0]}` {reason}. Leave it out.")


def _table_keys(pilot: Any, outcome: str | None) -> dict[str, Any]:
    """A bare table's one outcome is the goal."""
    return {} if outcome is None or is_experiment_file(pilot) or isinstance(pilot, Mapping) else {"outcomes": [outcome]}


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


def _planned_changes(
    population: Population, change: Change | None, units: int | None, *, only_first: bool
) -> list[tuple[Known, Change]]:
    """Each goal that the plan must serve, with its gain. Where the effect is sought, that only gives its scale."""
    goals = [known for known in population.known if known.outcome.role == "goal"]
    if change is not None:
        sized = [(goals[0], abs(change.size), change.relative)]
    elif units is not None:
        sized = [(goals[0], 0.0, goals[0].level > 0)]
    else:
        with_mde = [(known, known.outcome.threshold) for known in (goals[:1] if only_first else goals)]
        sized = [(known, mde.size, mde.relative) for known, mde in with_mde if mde is not None]
    if not sized or (change is not None and change.size == 0):
        raise InputError("Give the least effect that matters, such as 5%, or the number of units that you can have.")

    planned = [(known, Change(known.sign * size, relative)) for known, size, relative in sized]
    guardrails = [known for known in population.known if known.outcome.role == "guardrail"]
    in_per_cent = [known for known, own in planned if own.relative]
    in_per_cent += [known for known in guardrails if known.outcome.threshold and known.outcome.threshold.relative]
    for known in in_per_cent:
        if known.level <= 0:
            raise InputError(
                f"The level of {known.name!r} is {known.level:.3g}, so a size in per cent means nothing. Give it in "
                "the outcome's own units."
            )
    for known, own in planned:
        if abs(own.amount(known.level)) >= known.room:
            raise InputError(
                f"The effect would take {known.name!r} from {known.level:.3g} to "
                f"{known.level + own.amount(known.level):.3g}, which it cannot reach. A relative effect ends in %."
            )
    return planned


def _plan(
    solvers: list[Solver],
    units: int | None,
    has_effect: bool,
    sizes: Sequence[int] | None,
    replications: int,
    seed: int,
) -> SamplePlan:
    def solve(solver: Solver) -> Answer:
        if units is None:
            return solver.for_size()
        return solver.for_power(units) if has_effect else solver.for_effect(units)

    answer, solver = max(((solve(own), own) for own in solvers), key=lambda pair: pair[0].sample_size)
    population, goal = solver.scenario.population, solver.scenario.goal
    plain = solve(replace(solver, adjusted=False)) if population.covariates else answer
    if answer.effect is not None:
        relative = solver.scenario.change.relative
        found = Change(answer.effect / goal.level if relative else answer.effect, relative)
        solver = replace(solver, scenario=solver.scenario.changed_by(found))
    planned = {answer.sample_size: np.array(answer.arm_clusters or answer.arm_sizes)}
    simulated = planned if sizes is None else {int(size): solver.things_in(int(size)) for size in sorted(sizes)}
    curve = _curve(solver, simulated if replications and answer.effect is not None else {}, replications, seed)

    notes = list(population.notes)
    if sum(known.outcome.role == "goal" for known in population.known) > 1:
        hardest = f" Of the goals' `mde`, that of {goal.name} needs the most units." if len(solvers) > 1 else ""
        notes.insert(0, f"The other goals are taken to be unchanged.{hardest}")
    at_a_size: Unknown = "power" if has_effect else "effect"
    return SamplePlan(
        **vars(answer),
        solved_for="sample_size" if units is None else at_a_size,
        outcome=goal.name,
        baseline=goal.level,
        is_rate=goal.is_rate,
        target=solver.power,
        alpha=solver.scenario.alpha,
        goal_alpha=2 * solver.scenario.tails[0].gain,
        guardrails={own.name: own.outcome.margin for own in population.known if own.outcome.role == "guardrail"},
        covariates=population.covariates,
        without_covariates=plain,
        curve=curve,
        replications=replications,
        notes=tuple(notes),
        warnings=(*doubts(solver.scenario, answer, curve, replications), *population.warnings),
    )


def _curve(solver: Solver, things_by_size: Mapping[int, np.ndarray], replications: int, seed: int) -> pd.DataFrame:
    rows = []
    for size, things in things_by_size.items():
        shipped = count_shipped(solver.scenario, int(things[0]), int(things[1:].min()), replications, seed)
        lower, upper = binomtest(shipped, replications).proportion_ci()
        rows.append((size, shipped / replications, lower, upper, solver.chances(things).ships))
    return pd.DataFrame(rows, columns=["n", "power", "lower", "upper", "formula"])
