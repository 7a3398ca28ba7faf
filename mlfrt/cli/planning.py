"""mlfrt power."""

import json
from argparse import Namespace
from typing import Any

from mlfrt.cli.arguments import experiment_source
from mlfrt.cli.main import DONE
from mlfrt.cli.progress_bar import progress_bar
from mlfrt.errors import InputError
from mlfrt.experiment.loading import load_experiment
from mlfrt.intake.loading import load_units
from mlfrt.planning import power_curve, sample_size_bound, sample_size_from_pilot
from mlfrt.report.text import records


def power(options: Namespace) -> int:
    given = [value is not None for value in (options.gain, options.loss_bound)]
    if any(given) if options.pilot else not all(given):
        raise InputError("Give either a pilot, or both --gain and --loss-bound.")
    if options.pilot:
        with progress_bar():
            found = _from_pilot(options)
    else:
        bound = sample_size_bound(options.gain, options.loss_bound, options.folds, options.power)
        found = {"gain": options.gain, "loss_bound": options.loss_bound, "bound": bound}
    print(json.dumps(found, indent=1) if options.json else _in_words(found, options.power))
    return DONE


def _from_pilot(options: Namespace) -> dict[str, Any]:
    experiment = load_experiment(experiment_source(options.pilot, options))
    outcome, design = experiment.outcomes[0], experiment.design
    if outcome.numerator or design.id_columns != design.blocked_by:
        raise InputError("Planning covers plain outcomes and units assigned one by one. Give one row for each cluster.")
    units = load_units(experiment)
    settings: dict[str, Any] = {
        "outcome": outcome.name,
        "treatment": experiment.treatment.column,
        "control": units.control,
        "arm": options.arm,
        "covariates": units.covariates,
        "power": options.power,
        "seed": options.seed,
    }
    bound = sample_size_from_pilot(units.table, n_folds=options.folds, **settings)
    simulated = power_curve(
        units.table,
        sizes=options.sizes,
        effect=options.effect,
        alpha=experiment.alpha,
        replications=options.replications,
        **settings,
    )
    return {
        "outcome": outcome.name,
        "gain": bound.gain,
        "loss_bound": bound.loss_bound,
        "bound": bound.sample_size,
        "effect": simulated.effect,
        "curve": records(simulated.curve),
        "sample_size": simulated.sample_size,
        "warnings": [note.message for note in units.notes if note.kind != "info"],
    }


def _in_words(found: dict[str, Any], target: float) -> str:
    inputs = f"gain {found['gain']:.3g}, loss bound {found['loss_bound']:.3g}"
    lines = [
        f"The paper's bound for {target:.0%} power: {found['bound']:,} units ({inputs}). It is very loose."
        if found["bound"]
        else f"The paper's bound does not apply: telling the model the treatment did not help it ({inputs})."
    ]
    if "curve" not in found:
        return "\n".join([*lines, "Give a pilot's table to simulate the power as well."])
    lines += [
        "",
        f"Simulated from the pilot's {found['outcome']!r}, with an average effect of {found['effect']:.3g}:",
        "     units  power  95% interval",
    ]
    lines += [
        f"{row['n']:>10,}  {row['power']:5.2f}  {row['lower']:.2f} to {row['upper']:.2f}" for row in found["curve"]
    ]
    size = found["sample_size"]
    lines.append(
        f"The smallest of these to reach {target:.0%} is {size:,} units."
        if size
        else f"None of these reaches {target:.0%}."
    )
    return "\n".join(
        [*lines, "A pilot's effect is uncertain. --effect plans for the least that would matter.", *found["warnings"]]
    )
