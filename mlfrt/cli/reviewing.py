"""mlfrt review."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from mlfrt.cli.arguments import experiment_source
from mlfrt.cli.main import DONE
from mlfrt.cli.progress_bar import progress_bar
from mlfrt.experiment.flags import OVERRIDE_FLAGS
from mlfrt.experiment.loading import load_experiment
from mlfrt.operations.cluster import dask_address
from mlfrt.report.text import as_json, summary
from mlfrt.reviews.direct import review_directly
from mlfrt.reviews.storing import Store


@contextmanager
def on_prefect(options: Namespace) -> Iterator[None]:
    from mlfrt.operations.session import prefect_session

    dask_address(options.dask)  # a missing extra should not wait for a server
    with prefect_session():
        yield


def review(options: Namespace) -> int:
    source, store = experiment_source(options.source, options), Store(options.store)
    overrides = {key: value for key in OVERRIDE_FLAGS if (value := getattr(options, key)) is not None}
    experiment = load_experiment(source, overrides)  # a mistake here should not wait for a server
    with progress_bar():
        if options.direct:
            finished = review_directly(experiment, store, workers=options.workers)
        else:
            with on_prefect(options):
                from mlfrt.flows.review import review_experiment

                finished = review_experiment(
                    source, store.files.location, overrides, workers=options.workers, dask=options.dask
                )
    print(as_json(finished) if options.json else summary(finished))
    return DONE
