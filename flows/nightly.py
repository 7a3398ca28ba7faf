"""A folder of experiments, every night."""

from mlfrt.flows.isolated import FlowReviewer
from mlfrt.tasks.publishing import publish_digest, tell
from prefect import flow, get_run_logger

from mlfrt.errors import InputError
from mlfrt.locations import DEFAULT_STORE
from mlfrt.operations.digest import Digest
from mlfrt.operations.nightly import night
from mlfrt.operations.visits import Visitor
from mlfrt.reviews.storing import Store


class NightlyError(Exception):
    """Ends the run as failed, with a message that names the experiments."""

    def __init__(self, digest: Digest) -> None:
        super().__init__(" ".join([digest.subject, *digest.faults]))
        self.digest = digest


@flow(name="nightly", flow_run_name="nightly", persist_result=False)
def nightly(
    directory: str,
    store: str = DEFAULT_STORE,
    notification_block: str | None = None,
    workers: int | None = None,
    dask: str | None = None,
    timeout: float | None = None,
    as_of: str | None = None,
) -> Digest:
    """
    Review what has closed or changed, and give what is running its health checks and any look. Each review is a
    subflow in a process of its own, with `timeout` seconds unless its file says otherwise. `as_of` replaces that key
    in every file.
    """
    stored = Store(store)
    try:
        visitor = Visitor(directory, stored, FlowReviewer(workers, dask), timeout=timeout, as_of=as_of)
    except InputError as error:
        tell(notification_block, stored, "the nightly run failed", str(error))
        raise
    with night(visitor) as digest:
        digest.faults += tell(notification_block, stored, digest.subject, digest.text())
        get_run_logger().info("%d experiment files in %s: %s", len(visitor.entries), directory, digest.subject)
        publish_digest(digest)
    if digest.went_wrong:
        raise NightlyError(digest)
    return digest
