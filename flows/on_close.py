"""An experiment has closed: review it now."""

from dataclasses import replace
from functools import partial

from mlfrt.flows.isolated import FlowReviewer
from mlfrt.tasks import steps
from mlfrt.tasks.publishing import tell
from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from mlfrt.errors import UnavailableError
from mlfrt.locations import DEFAULT_STORE
from mlfrt.operations.closing import RESOURCE_PREFIX, closable, run_name, until_recorded
from mlfrt.operations.findings import Finding, note_failure
from mlfrt.operations.visits import Visitor
from mlfrt.records.review import Review
from mlfrt.report.escaping import printable
from mlfrt.report.text import summary
from mlfrt.reviews.storing import Store
from mlfrt.store.closes import record_close


@flow(name="review-on-close", flow_run_name=lambda: run_name(flow_run.parameters["resource"]), persist_result=False)
def review_on_close(
    resource: str,
    directory: str,
    store: str = DEFAULT_STORE,
    notification_block: str | None = None,
    workers: int | None = None,
    dask: str | None = None,
    timeout: float | None = None,
) -> Review:
    """`resource` is the event's resource id, experiment.ID. It is all that an event can set."""
    name, stored = resource.removeprefix(RESOURCE_PREFIX), Store(store)

    def tell_of(failure: Finding) -> None:
        tell(notification_block, stored, printable(f"the review of {name[:200]} failed"), printable(failure.line))

    try:
        with until_recorded():
            visitor = Visitor(directory, stored, FlowReviewer(workers, dask), timeout=timeout)
        entry = closable(visitor.entries, name)
        with until_recorded():
            record = partial(record_close, stored.files, entry.id, flow_run.scheduled_start_time)
            steps.named_step("record the close", retry=True)(record)
    except Exception as refusal:
        tell_of(note_failure(stored.files, name[:200], refusal))
        raise
    finding, error = visitor.visit(entry)
    if error is not None:
        tell_of(finding)
        raise error
    review = replace(stored.open(entry.id), unchanged=not finding.is_new_review)
    get_run_logger().info("%s. %s", "Unchanged" if review.unchanged else "Reviewed", printable(finding.line))
    if finding.is_new_review and (faults := tell(notification_block, stored, _subject(finding), summary(review))):
        raise UnavailableError(f"{entry.id} is reviewed and stored. {faults[0]}")
    return review


def _subject(finding: Finding) -> str:
    if finding.decision_changed:
        return f"the decision on {finding.experiment_id} changed"
    unhealthy = finding.latest is not None and finding.latest.failed_checks
    return f"{finding.experiment_id} is reviewed" + (", and failed a health check" if unhealthy else "")
