"""mlfrt nightly and demo."""

import json
from argparse import Namespace
from pathlib import Path

import mlfrt
from mlfrt.cli.main import DONE, FAILED
from mlfrt.cli.progress_bar import progress_bar
from mlfrt.cli.reviewing import on_prefect
from mlfrt.errors import InputError
from mlfrt.experiment.loading import load_experiment
from mlfrt.operations.folder import list_experiments
from mlfrt.operations.nightly import Digest, review_folder, save_digest
from mlfrt.reviews.direct import review_directly
from mlfrt.reviews.storing import Store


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
        with on_prefect(options):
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
