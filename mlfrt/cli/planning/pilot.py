"""A plan from a pilot or from past data."""

from argparse import Namespace
from typing import Any

from mlfrt.cli.arguments import experiment_source
from mlfrt.cli.planning.findings import Found, bound_found, least_of_the_sizes, plan_found
from mlfrt.cli.planning.options import question, refuse
from mlfrt.errors import InputError, UntestableError
from mlfrt.experiment.flags import table_settings
from mlfrt.experiment.outcomes import Outcome
from mlfrt.planning import (
    PilotBound,
    plan_sample_size,
    power_curve,
    sample_size_from_pilot,
)
from mlfrt.planning.goals import planned_outcomes
from mlfrt.planning.loading import Pilot, is_experiment_file, load_pilot
from mlfrt.planning.population import Change
from mlfrt.report.text import records

_MOST_REFITTED = 20_000  # units behind the bound's two inputs. It is too loose to be worth a longer wait
_OWN_EFFECT_REPLICATIONS = 100  # each is a whole global test
_STATED = ("baseline", "mean", "sd", "cluster_size", "icc")


def from_pilot(options: Namespace) -> Found:
    refuse(options, _STATED, "is for a plan without a pilot. Leave it out")
    if is_experiment_file(options.pilot):
        source, goal = experiment_source(options.pilot, Namespace(**vars(options) | {"outcome": None})), options.outcome
    elif options.outcome or options.goal:
        source, goal = table_settings(options.pilot, vars(options)), options.goal
        source["treatment"] = options.treatment and source["treatment"]
    else:
        raise InputError("A table needs --outcome, and --treatment if it has arms.")
    pilot, name = load_pilot(source, {}, options.start, options.duration), goal[0] if goal else None

    outcomes = planned_outcomes(pilot.experiment, name)
    no_effect = options.effect is not None and Change.parse(options.effect).size == 0
    unasked = options.effect is None and options.units is None and not any(outcome.mde for outcome in outcomes)
    if (no_effect or unasked) and _is_simple(pilot, outcomes[0]):
        return _from_own_effect(pilot, outcomes[0], options)
    plan = plan_sample_size(pilot, outcome=name, arm=options.arm, **question(options))
    document, lines = plan_found(plan, options)
    bound = _bound(pilot, next(outcome for outcome in outcomes if outcome.name == plan.outcome), options)
    if bound is None:
        return document | dict.fromkeys(("gain", "loss_bound", "bound")), lines
    bound_keys, bound_lines = bound_found(bound, options.power)
    if bound.sample_size is not None:
        bound_lines.append("It is for the pilot's own effect, not the planned one.")
    return document | bound_keys, [*lines, "", *bound_lines]


def _is_simple(pilot: Pilot, outcome: Outcome) -> bool:
    """Real arms, one row for each unit that was assigned by itself, and an outcome that is one column."""
    design = pilot.experiment.design
    grouped = design.assigned_by or design.tied_within or pilot.units.frequency
    return not (pilot.notional or grouped) and outcome.columns == (outcome.name,)


def _settings(pilot: Pilot, outcome: Outcome, options: Namespace) -> dict[str, Any]:
    return {
        "outcome": outcome.name,
        "treatment": pilot.units.treatment,
        "control": pilot.units.control,
        "arm": options.arm,
        "covariates": pilot.units.covariates,
        "power": options.power,
        "seed": options.seed,
    }


def _bound(pilot: Pilot, outcome: Outcome, options: Namespace) -> PilotBound | None:
    """None where the paper's setting does not hold."""
    if not _is_simple(pilot, outcome) or (options.arm is None and len(pilot.units.arms) > 1):
        return None
    table = pilot.units.table
    if len(table) > _MOST_REFITTED:
        table = table.sample(_MOST_REFITTED, random_state=options.seed % 2**32)
    settings = _settings(pilot, outcome, options)
    try:  # a forest would take many times as long as the whole plan
        return sample_size_from_pilot(table, learner="lightgbm", n_folds=options.folds, **settings)
    except UntestableError:
        return None


def _from_own_effect(pilot: Pilot, outcome: Outcome, options: Namespace) -> Found:
    """The global test's power against the effects that the pilot had, which may vary and may average zero."""
    refuse(options, ("arms", "shares", "units"), "needs an effect to plan for. Give --effect, such as 5%")
    if options.arm is None and len(pilot.units.arms) > 1:
        arms = ", ".join(map(repr, pilot.units.arms))
        raise InputError(f"Give --effect, such as 5%. Or, for the effect that one arm had, give --arm: one of {arms}.")
    settings = _settings(pilot, outcome, options)
    bound = sample_size_from_pilot(pilot.units.table, n_folds=options.folds, **settings)
    simulated = power_curve(
        pilot.units.table,
        sizes=options.sizes,
        effect=None if options.effect is None else 0.0,
        alpha=pilot.experiment.alpha if options.alpha is None else options.alpha,
        replications=options.replications or _OWN_EFFECT_REPLICATIONS,
        **settings,
    )
    curve, (bound_keys, bound_lines) = records(simulated.curve), bound_found(bound, options.power)
    found = {"effect": simulated.effect, "curve": curve, "sample_size": simulated.sample_size}
    lines = [
        f"The global test's power, simulated from the pilot's {outcome.name!r}, with an average effect of "
        f"{simulated.effect:.3g}:",
        "     units  power  95% interval",
        *(f"{row['n']:>10,}  {row['power']:5.2f}  {row['lower']:.2f} to {row['upper']:.2f}" for row in curve),
        least_of_the_sizes(simulated.sample_size, options.power),
        "A pilot's effect is uncertain. --effect plans to ship the least that would matter.",
        *pilot.warnings,
    ]
    document = {"outcome": outcome.name, **bound_keys, **found, "warnings": list(pilot.warnings)}
    return document, [*lines, "", *bound_lines]
