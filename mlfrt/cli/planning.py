"""mlfrt power."""

import json
from argparse import ArgumentTypeError, Namespace
from dataclasses import asdict
from typing import Any

from mlfrt.cli.arguments import experiment_source
from mlfrt.cli.flags.planning import number
from mlfrt.cli.main import DONE
from mlfrt.cli.progress_bar import progress_bar
from mlfrt.errors import InputError, UntestableError, suggest
from mlfrt.experiment.flags import EVERY_OUTCOME, table_settings
from mlfrt.experiment.outcomes import Outcome
from mlfrt.planning import (
    PilotBound,
    SamplePlan,
    plan_sample_size,
    power_curve,
    sample_size_bound,
    sample_size_from_pilot,
)
from mlfrt.planning.loading import Pilot, is_experiment_file, load_pilot
from mlfrt.planning.pilot import deciding_outcomes
from mlfrt.planning.population import Change
from mlfrt.planning.sizing import REPLICATIONS
from mlfrt.report.escaping import printable
from mlfrt.report.text import records

Found = tuple[dict[str, Any], list[str]]  # the JSON document, and the lines that say the same

_MOST_REFITTED = 20_000  # units behind the bound's two inputs. It is too loose to be worth a longer wait
_OWN_EFFECT_REPLICATIONS = 100  # each is a whole global test
_STATED = ("baseline", "mean", "sd", "cluster_size", "icc")
_OF_A_PILOT = ("treatment", "control", "covariate", "goal", "block", "cluster", "arm", "start", "duration")


def power(options: Namespace) -> int:
    bounded = [value is not None for value in (options.gain, options.loss_bound)]
    stated = options.baseline is not None or options.mean is not None
    if bool(options.pilot) + stated + any(bounded) != 1 or any(bounded) != all(bounded):
        raise InputError("Give either a pilot, or --baseline, or --mean and --sd, or both --gain and --loss-bound.")
    with progress_bar():
        if options.pilot:
            document, lines = _from_pilot(options)
        elif stated:
            document, lines = _from_levels(options)
        else:
            size = sample_size_bound(options.gain, options.loss_bound, options.folds, options.power)
            document, lines = _bound_found(PilotBound(options.gain, options.loss_bound, size), options.power)
            lines.append("For a size to use, give --effect with --baseline or a pilot.")
    print(json.dumps(document, indent=1, allow_nan=False) if options.json else "\n".join(map(printable, lines)))
    return DONE


def _refuse(options: Namespace, flags: tuple[str, ...], reason: str) -> None:
    if given := [flag for flag in flags if getattr(options, flag) is not None]:
        raise InputError(f"--{given[0].replace('_', '-')} {reason}.")


def _question(options: Namespace) -> dict[str, Any]:
    shared = ("effect", "units", "power", "alpha", "arms", "shares", "sizes", "seed")
    return {name: getattr(options, name) for name in shared} | {"replications": options.replications or REPLICATIONS}


def _plan_found(plan: SamplePlan, options: Namespace) -> Found:
    document, lines = asdict(plan) | {"curve": records(plan.curve)}, str(plan).split("\n")
    if options.sizes and plan.solved_for == "sample_size":
        enough = plan.curve["n"][plan.curve["power"] >= plan.target].tolist()
        document |= {"sample_size": min(enough, default=None), "formula_sample_size": plan.sample_size}
        lines.insert(lines.index(""), f"  {_least_of_the_sizes(document['sample_size'], plan.target)}")
    return document, lines


def _least_of_the_sizes(size: int | None, target: float) -> str:
    if size is None:
        return f"None of these reaches {target:.0%}."
    return f"The smallest of these to reach {target:.0%} is {size:,} units."


def _from_levels(options: Namespace) -> Found:
    _refuse(options, _OF_A_PILOT, "needs a pilot. Give one, or leave it out")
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
        **_question(options),
    )
    return _plan_found(plan, options)


def _stated_guardrail(entry: str) -> dict[str, Any]:
    name, _, level = entry.rpartition("=")
    try:
        numbers = dict(zip(("baseline", "sd")[: level.count(",") + 1], map(number, level.split(",")), strict=True))
    except (ArgumentTypeError, ValueError):
        numbers = {}
    if not (name and numbers):
        raise InputError(f"Without a pilot, write --guardrail like retained=0.4 or spend=25,60, not {entry!r}.")
    return {"name": name, **numbers}


def _from_pilot(options: Namespace) -> Found:
    _refuse(options, _STATED, "is for a plan without a pilot. Leave it out")
    if is_experiment_file(options.pilot):
        source, goal = experiment_source(options.pilot, Namespace(**vars(options) | {"outcome": None})), options.outcome
    elif options.outcome or options.goal:
        source, goal = table_settings(options.pilot, vars(options)), options.goal
        source["treatment"] = options.treatment and source["treatment"]
    else:
        raise InputError("A table needs --outcome, and --treatment if it has arms.")
    pilot, name = load_pilot(source, {}, options.start, options.duration), goal[0] if goal else None

    outcomes = deciding_outcomes(pilot.experiment, name)
    no_effect = options.effect is not None and Change.parse(options.effect).size == 0
    unasked = options.effect is None and options.units is None and not any(outcome.mde for outcome in outcomes)
    if (no_effect or unasked) and _is_simple(pilot, outcomes[0]):
        return _from_own_effect(pilot, outcomes[0], options)
    plan = plan_sample_size(pilot, outcome=name, arm=options.arm, **_question(options))
    document, lines = _plan_found(plan, options)
    bound = _bound(pilot, next(outcome for outcome in outcomes if outcome.name == plan.outcome), options)
    if bound is None:
        return document | dict.fromkeys(("gain", "loss_bound", "bound")), lines
    bound_keys, bound_lines = _bound_found(bound, options.power)
    return document | bound_keys, [*lines, "", *bound_lines, "It is for the pilot's own effect, not the planned one."]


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


def _bound_found(bound: PilotBound, target: float) -> Found:
    document = {"gain": bound.gain, "loss_bound": bound.loss_bound, "bound": bound.sample_size}
    name, inputs = (
        "The paper's bound for the refitted test",
        f"gain {bound.gain:.3g}, loss bound {bound.loss_bound:.3g}",
    )
    if bound.sample_size is None:
        return document, [f"{name} does not apply: telling the model the treatment did not help it ({inputs})."]
    return document, [f"{name}, at {target:.0%} power: {bound.sample_size:,} units ({inputs}). It is very loose."]


def _from_own_effect(pilot: Pilot, outcome: Outcome, options: Namespace) -> Found:
    """The global test's power against the effects that the pilot had, which may vary and may average zero."""
    _refuse(options, ("arms", "shares", "units"), "needs an effect to plan for. Give --effect, such as 5%")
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
    curve, (bound_keys, bound_lines) = records(simulated.curve), _bound_found(bound, options.power)
    found = {"effect": simulated.effect, "curve": curve, "sample_size": simulated.sample_size}
    lines = [
        f"The global test's power, simulated from the pilot's {outcome.name!r}, with an average effect of "
        f"{simulated.effect:.3g}:",
        "     units  power  95% interval",
        *(f"{row['n']:>10,}  {row['power']:5.2f}  {row['lower']:.2f} to {row['upper']:.2f}" for row in curve),
        _least_of_the_sizes(simulated.sample_size, options.power),
        "A pilot's effect is uncertain. --effect plans to ship the least that would matter.",
        *pilot.warnings,
    ]
    document = {"outcome": outcome.name, **bound_keys, **found, "warnings": list(pilot.warnings)}
    return document, [*lines, "", *bound_lines]
