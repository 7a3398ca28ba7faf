"""Whether an experiment's tables have the columns that it names, without building anything."""

from mlfrt.errors import concerning
from mlfrt.experiment.spec import Experiment
from mlfrt.logs.attributes import absent_columns, read_attributes
from mlfrt.logs.exposures import wanted_of_exposures
from mlfrt.logs.session import needs_on
from mlfrt.sources.datasets import open_dataset
from mlfrt.sources.reading import read_table


def check_columns(experiment: Experiment) -> None:
    """Raises InputError at the first table that lacks one. Of Parquet and Delta events, only the schema is read."""
    wanted = wanted_of_exposures(experiment)
    with concerning(experiment.data.name):
        exposures = read_table(experiment.data, wanted).frame
    lacking = [name for name in wanted.optional if name not in exposures]
    for attributes in experiment.attributes:
        if lacking:
            found = read_attributes(attributes, experiment, lacking).frame
            lacking = [name for name in lacking if name not in found]
    if lacking:
        raise absent_columns(lacking)
    for name, table in experiment.events.items():
        with concerning(table.data.name):
            wanted, dataset = needs_on(experiment, name).wanted, open_dataset(table.data)
            if dataset is None:
                read_table(table.data, wanted)
            else:
                wanted.locate(dataset.schema.names)
