"""The outcomes that decide, and the change in a goal that is planned for."""

from mlfrt.errors import InputError, suggest
from mlfrt.experiment.outcomes import Outcome
from mlfrt.experiment.spec import Experiment
from mlfrt.metrics import metric_of
from mlfrt.planning.population import Change, Known, Population


def planned_outcomes(experiment: Experiment, goal: str | None, *, falls: bool = False) -> list[Outcome]:
    """
    The goals, with the one called `goal` first, and then the guardrails. With no goal, the first outcome is it.

    `falls` says that the change which is wanted in the first is a fall.
    """
    by_name = {outcome.name: outcome for outcome in experiment.outcomes}
    guardrails = [outcome for outcome in experiment.outcomes if outcome.role == "guardrail"]
    goals = [outcome for outcome in experiment.outcomes if outcome.role == "goal"]
    others = [outcome for outcome in experiment.outcomes if outcome.role != "guardrail"]
    if goal is not None and goal not in by_name:
        raise InputError(f"There is no outcome called {goal!r}. {suggest(goal, by_name)}")
    first = next(iter(goals or others), None) if goal is None else by_name[goal]
    if first is None or first in guardrails:
        raise InputError("A plan is for a goal, and a guardrail cannot be one. Name an outcome that should improve.")
    if falls and first.direction_declared and not first.lower_is_better:
        raise InputError(f"{first.name!r} is better higher, so a fall would never ship. Set `lower_is_better` on it.")
    planned = first.model_copy(update={"role": "goal", "lower_is_better": falls or first.lower_is_better})
    goals = [planned, *(outcome for outcome in goals if outcome != first)]
    for outcome in goals + guardrails:
        if metric_of(outcome).needs_all_rows:
            raise InputError(
                f"{outcome.name!r} is not estimated from totals, as a mean or a ratio is, and planning does not cover "
                "it. In place of a quantile, plan for the share of units that are beyond a threshold."
            )
    return goals + guardrails


def planned_changes(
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
