"""mlfrt nightly and demo."""

import json
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import mlfrt
from mlfrt.cli.main import DONE, FAILED
from mlfrt.cli.progress_bar import progress_bar
from mlfrt.cli.reviewing import on_prefect
from mlfrt.errors import InputError
from mlfrt.experiment.times import moment_in
from mlfrt.operations.digest import Digest
from mlfrt.operations.folder import require_folder
from mlfrt.operations.nightly import night
from mlfrt.operations.reviewers import Reviewer
from mlfrt.operations.visits import Visitor
from mlfrt.records.review import Review
from mlfrt.report.decision import advice
from mlfrt.report.reading import Reading
from mlfrt.reviews.replaying import replay
from mlfrt.reviews.storing import Store


def _review_folder(
    directory: str,
    options: Namespace,
    notify: str | None = None,
    timeout: float | None = None,
    as_of: str | None = None,
) -> Digest:
    store, directory = Store(options.store), str(Path(directory).absolute())
    with progress_bar():
        if options.direct:
            visitor = Visitor(directory, store, Reviewer(options.workers), timeout=timeout, as_of=as_of)
            with night(visitor) as digest:
                return digest
        require_folder(directory)  # a mistake here should not wait for a server
        with on_prefect(options):
            from mlfrt.flows import nightly as flow
            from mlfrt.operations.notifiers import load_notifier

            if notify:
                load_notifier(notify)
            try:
                return flow.nightly(
                    directory, store.files.location, notify, options.workers, options.dask, timeout, as_of
                )
            except flow.NightlyError as error:
                return error.digest


def _finish(digest: Digest, options: Namespace, *closing: str) -> int:
    print(json.dumps(digest.as_dict(), indent=1) if options.json else "\n".join([digest.text(), *closing]))
    return FAILED if digest.went_wrong else DONE


def nightly(options: Namespace) -> int:
    if options.direct and options.notify:
        raise InputError("--notify needs Prefect, so it cannot go with --direct.")
    if options.as_of is not None:
        try:
            moment_in(None, options.as_of)
        except ValueError as error:
            raise InputError(f"--as-of: {error}, not {options.as_of!r}.") from None
    return _finish(_review_folder(options.directory, options, options.notify, options.timeout, options.as_of), options)


def demo(options: Namespace) -> int:
    examples = next(folder for root in mlfrt.__path__ if (folder := Path(root, "data")).is_dir())
    digest = _review_folder(str(examples), options)
    store = Store(options.store)
    with progress_bar():
        nights = list(replay(examples / "replay" / "pop_up.yaml", store, options.workers))
    places = [f"All reports: {store.files.address('index.html')}", f"The examples' experiment files: {examples}"]
    return _finish(digest, options, "", *_replay_lines(nights), "", *places)


def _replay_lines(nights: Sequence[Review]) -> list[str]:
    last = nights[-1]
    lines = [f"A simulated experiment, {last.run['experiment_id']}, replayed night by night:", ""]
    lines += [f"- {row.line}" for review in nights for row in advice(Reading(review))]
    return [*lines, f"  - {last.report}"]
