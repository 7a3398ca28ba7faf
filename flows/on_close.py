"""An experiment has closed: review it now."""

from functools import partial

from mlfrt.flows.review import review_experiment
from mlfrt.tasks import steps
from mlfrt.tasks.publishing import notify
from prefect import flow

from mlfrt.locations import DEFAULT_STORE
from mlfrt.operations.closing import RESOURCE_PREFIX
from mlfrt.operations.folder import find_experiment, list_experiments
from mlfrt.records.review import Review
from mlfrt.report.escaping import printable
from mlfrt.report.text import summary
from mlfrt.reviews.storing import Store
from mlfrt.store.closes import record_close


@flow(name="review-on-close", flow_run_name="{resource} closed", persist_result=False)
def review_on_close(
    resource: str,
    directory: str,
    store: str = DEFAULT_STORE,
    notification_block: str | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> Review:
    """`resource` is the event's resource id, experiment.ID. It is all that an event can set."""
    name = resource.removeprefix(RESOURCE_PREFIX)
    try:
        entry = find_experiment(list_experiments(directory), name)
        steps.named_step("record the close", retry=True)(partial(record_close, Store(store).files, entry.id))
        review = review_experiment(str(entry.path), store, skip_unchanged=True, workers=workers, dask=dask)
    except Exception as error:
        if notification_block:
            notify(notification_block, printable(f"the review of {name[:200]} failed"), printable(str(error)))
        raise
    if notification_block and not review.unchanged:
        notify(notification_block, f"{name} is reviewed", summary(review))
    return review
