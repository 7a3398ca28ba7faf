"""mlfrt review, nightly and demo."""

import json
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mlfrt
from mlfrt.cli.arguments import experiment_source
from mlfrt.cli.main import DONE, FAILED
from mlfrt.cli.progress_bar import progress_bar
from mlfrt.errors import InputError
from mlfrt.experiment.loading import OVERRIDE_FLAGS, load_experiment
from mlfrt.operations.cluster import dask_address
from mlfrt.operations.folder import list_experiments
from mlfrt.operations.nightly import Digest, review_folder, save_digest
from mlfrt.report.text import as_json, summary
from mlfrt.reviews.direct import review_directly
from mlfrt.reviews.storing import Store


@contextmanager
def _on_prefect(options: Namespace) -> Iterator[None]:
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
            with _on_prefect(options):
                from mlfrt.flows.review import review_experiment

                finished = review_experiment(
                    source, store.files.location, overrides, workers=options.workers, dask=options.dask
                )
    print(as_json(finished) if options.json else summary(finished))
    return DONE


def _review_folder(directory: str, options: Namespace, notify: str | None) -> Digest:
    store, directory = Store(options.store), str(Path(directory).absolute())
    list_experiments(directory)
    if options.direct and notify:
        raise InputError("--notify needs Prefect, so it cannot go with --direct.")
    with progress_bar():
        if options.direct:
            digest = review_folder(
                directory,
                lambda path: review_directly(
                    load_experiment(path), store, workers=options.workers, skip_unchanged=True
                ),
            )
            save_digest(store.files, digest)
            return digest
        with _on_prefect(options):
            from mlfrt.flows import nightly as flow

            try:
                return flow.nightly(directory, store.files.location, notify, options.workers, options.dask)
            except flow.NightlyError as error:
                return error.digest


def _finish(digest: Digest, options: Namespace, *closing: str) -> int:
    print(json.dumps(digest.as_dict(), indent=1) if options.json else "\n".join([digest.text(), *closing]))
    return FAILED if digest.failed else DONE


def nightly(options: Namespace) -> int:
    return _finish(_review_folder(options.directory, options, options.notify), options)


def demo(options: Namespace) -> int:
    examples = next(folder for root in mlfrt.__path__ if (folder := Path(root, "data")).is_dir())
    digest = _review_folder(str(examples), options, None)
    index = Store(options.store).files.address("index.html")
    return _finish(digest, options, "", f"All reports: {index}", f"The examples' experiment files: {examples}")
