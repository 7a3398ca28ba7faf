"""A plan from its parts: the formula's answers, the simulation that checks them, and the doubts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from mlfrt.planning.answer import Answer, SamplePlan, Unknown
from mlfrt.planning.doubts import doubts
from mlfrt.planning.population import Change
from mlfrt.planning.shipping import count_shipped
from mlfrt.planning.solving import Solver


def make_plan(
    solvers: list[Solver],
    units: int | None,
    has_effect: bool,
    sizes: Sequence[int] | None,
    replications: int,
    seed: int,
) -> SamplePlan:
    """There is a solver for each goal that the plan must serve, and the one that needs the most units counts."""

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
