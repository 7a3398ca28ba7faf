"""What happens in the process that reviews one experiment, with or without Prefect."""

from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

import pyarrow

from mlfrt.errors import InputError, UnavailableError
from mlfrt.execution.cores import available_cores
from mlfrt.execution.threads import ThreadRunner
from mlfrt.experiment.loading import load_experiment
from mlfrt.operations.findings import Summary
from mlfrt.operations.isolation import name_process
from mlfrt.records.review import Review
from mlfrt.reviews.loading import load_plan
from mlfrt.reviews.pipeline import run_review
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.storing import Store

# What a review imports only when it first needs it.
_SLOW_IMPORTS = (
    "great_expectations",
    "lightgbm",
    "sklearn.ensemble",
    "scipy.stats",
    "matplotlib.figure",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_svg",
    "numba.np.arraymath",
    "numba.np.linalg",
    "numba.typed.typeddict",
    "numba.typed.typedlist",
    "duckdb",
)

# What was read to see whether anything had changed. A flow's parameters go to the server, so it cannot be one.
already_loaded: ContextVar[Plan | None] = ContextVar("already_loaded", default=None)


@dataclass(frozen=True)
class Order:
    experiment_id: str
    path: str
    store: str
    overrides: dict[str, str]
    latest_id: str | None = None  # of its latest review
    known_fingerprint: str | None = None  # that review is known to be current for it
    refusal: str | None = None  # why it may not get a new review


@dataclass(frozen=True)
class Receipt:
    summary: Summary
    fingerprint: str | None


class Reviewer:
    """This one needs no Prefect. It is sent to the review's process, so it holds only what can be pickled."""

    modules: tuple[str, ...] = (__name__, *_SLOW_IMPORTS)
    reads_here = True  # whether the data may be read first by this process alone, to see if it has changed

    def __init__(self, workers: int | None = None) -> None:
        self.workers = workers

    def review(self, order: Order, loaded: Plan | None) -> Review:
        with ThreadRunner(self.workers) as runner:
            experiment = load_experiment(order.path, order.overrides)
            return run_review(experiment, Store(order.store), runner, skip_unchanged=True, loaded=loaded)

    def failed(self, order: Order, error: Exception) -> None:
        """Called in the night's own process, since the review's may be dead."""

    def carry_out(self, order: Order) -> Receipt:
        with suppress(OSError):  # when memory runs out, the system should end this process and not the night's
            Path("/proc/self/oom_score_adj").write_text("800")
        name_process(f"review {order.experiment_id}")
        pyarrow.set_cpu_count(available_cores())
        store, loaded = Store(order.store), None
        if order.latest_id and (self.reads_here or order.refusal):
            loaded = self._read(order, store)
        if order.latest_id and loaded:
            if loaded.fingerprint == order.known_fingerprint:
                same: Review | None = store.reuse(order.experiment_id, order.latest_id)
            else:
                same = store.current(order.experiment_id, loaded)
            if same is not None:
                return Receipt(Summary.of(same), loaded.fingerprint)
        if order.refusal:
            raise InputError(order.refusal)
        review = self.review(order, loaded)
        return Receipt(Summary.of(review), review.run["fingerprint"])

    def _read(self, order: Order, store: Store) -> Plan | None:
        """None on a failure: the review itself then tries again, and records what went wrong."""
        with suppress(InputError, UnavailableError), ThreadRunner(self.workers) as runner:
            return runner.step("load", load_plan, load_experiment(order.path, order.overrides), store.files, runner)
        return None
