"""The columns that an experiment names, by what they are for."""

from mlfrt.experiment.spec import Experiment
from mlfrt.networks.focal import RULES


def outcome_columns(experiment: Experiment) -> list[str]:
    return list(dict.fromkeys(column for outcome in experiment.outcomes for column in outcome.columns))


def id_columns(experiment: Experiment) -> list[str]:
    tied = experiment.network and experiment.network.cluster
    return [name for name in (experiment.unit, *experiment.design.id_columns, tied) if name]


def design_columns(experiment: Experiment) -> list[str]:
    """Those that hold values, such as chances, and not the names of groups."""
    network = experiment.network
    focal = [network.focal] if network and network.focal not in RULES else []
    return [*experiment.design.value_columns, *focal]


def count_column(experiment: Experiment) -> str | None:
    """The column of how many units a row stands for."""
    trials = (outcome.trials for outcome in experiment.outcomes if outcome.trials)
    return experiment.frequency or next(trials, None)


def required_columns(experiment: Experiment) -> list[str]:
    """The columns of the units' table."""
    names = [
        *design_columns(experiment),
        *id_columns(experiment),
        *experiment.covariates,
        *experiment.segments,
        *outcome_columns(experiment),
        count_column(experiment),
        experiment.treatment.column,
    ]
    return list(dict.fromkeys(filter(None, names)))


def filter_columns(experiment: Experiment) -> list[str]:
    return list(dict.fromkeys(rule.column for rule in experiment.filters))
