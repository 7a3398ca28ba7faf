"""The review flow in a process of its own, as a subflow of a night or a close."""

from collections.abc import Iterator
from contextlib import contextmanager

import cloudpickle
from mlfrt.flows.review import review_experiment
from prefect import get_client, get_run_logger
from prefect.context import hydrated_context, serialize_context
from prefect.runtime import flow_run

from mlfrt.operations.cluster import dask_address
from mlfrt.operations.reviewers import Order, Reviewer, already_loaded
from mlfrt.operations.runs import SERVER_ERRORS, end_run, latest_subflow, state_after
from mlfrt.operations.session import flush_history
from mlfrt.records.review import Review
from mlfrt.reviews.plan import Plan


def packed_context() -> bytes:
    """Prefect's settings, and the flow run if there is one, for another process."""
    return cloudpickle.dumps(serialize_context())


@contextmanager
def unpacked(context: bytes) -> Iterator[None]:
    with hydrated_context(cloudpickle.loads(context)):
        try:
            yield
        finally:
            flush_history()  # this process is ended as soon as it returns


class FlowReviewer(Reviewer):
    """Make it within the parent flow."""

    modules = (*Reviewer.modules, "mlfrt.flows.nightly", "mlfrt.flows.on_close", "prefect.flow_engine")

    def __init__(self, workers: int | None, dask: str | None) -> None:
        super().__init__(workers)
        self._dask, self._context = dask, packed_context()
        self.reads_here = not dask_address(dask)  # a table that needs a cluster is read there

    def review(self, order: Order, loaded: Plan | None) -> Review:
        already_loaded.set(loaded)
        with unpacked(self._context):
            return review_experiment(order.path, order.store, order.overrides, True, self.workers, self._dask)

    def failed(self, order: Order, error: Exception) -> None:
        """Its run ends in the state that says why, even if its process could not say so or never began one."""
        try:
            with get_client(sync_client=True) as client:
                run = latest_subflow(client, flow_run.id)
                if run is None or run.parameters.get("experiment") != order.path:
                    parameters = {"experiment": order.path, "store": order.store}
                    client.create_flow_run(
                        review_experiment, parameters=parameters, name=order.experiment_id, state=state_after(error)
                    )
                elif not (run.state and run.state.is_final()):
                    end_run(client, run, state_after(error))
        except SERVER_ERRORS as fault:
            get_run_logger().warning(
                "The run of %s could not be ended (%s).", order.experiment_id, type(fault).__name__
            )
