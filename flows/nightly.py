"""A folder of experiments, every night."""

from functools import partial

from mlfrt.flows.review import review_experiment
from mlfrt.tasks.publishing import notify, publish_digest
from prefect import flow

from mlfrt.errors import InputError
from mlfrt.locations import DEFAULT_STORE
from mlfrt.operations.nightly import Digest, review_folder
from mlfrt.reviews.storing import Store


class NightlyError(Exception):
    """Ends the run as failed, with a message that names the experiments."""

    def __init__(self, digest: Digest) -> None:
        super().__init__(digest.subject)
        self.digest = digest


@flow(name="nightly", flow_run_name="nightly", persist_result=False)
def nightly(
    directory: str,
    store: str = DEFAULT_STORE,
    notification_block: str | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> Digest:
    """Review what has closed or changed, and check the health of what is running."""
    try:
        digest = review_folder(
            directory, partial(review_experiment, store=store, skip_unchanged=True, workers=workers, dask=dask)
        )
    except InputError as error:
        if notification_block:
            notify(notification_block, "the nightly run failed", str(error))
        raise
    try:
        publish_digest(digest, Store(store))
    finally:  # a full store is when the message matters most
        if notification_block:
            notify(notification_block, digest.subject, digest.text())
    if digest.failed:
        raise NightlyError(digest)
    return digest
