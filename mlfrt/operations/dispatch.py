"""
Running a served deployment's flow runs, one at a time, each in a process of its own.

Prefect's own runner cancels the run in hand when it is stopped, which would lose a close. It also has one limit for
all deployments, and imports everything again for each run. Here an interrupted run goes back into the queue.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.states import AwaitingRetry, Cancelled, Pending

from mlfrt.operations.closing import run_name
from mlfrt.operations.findings import cause
from mlfrt.operations.isolation import Isolated, KilledError
from mlfrt.operations.runs import UNDER_WAY, end_run, find_runs, state_after

logger = logging.getLogger("mlfrt")

_ATTEMPTS = 3  # for a run whose process keeps dying. More would hold up its queue for longer
_LONGEST_WAIT_MINUTES = 60


@dataclass(frozen=True)
class Conclusion:
    line: str  # for the log
    again: bool = False  # it failed in a way that must be made good


class Lane:
    """`execute` runs a flow run in its process. `report` is told of one that died, and whether for the last time."""

    def __init__(
        self,
        client: SyncPrefectClient,
        deployment: UUID,
        execute: Callable[[FlowRun], Conclusion],
        modules: Sequence[str],
        report: Callable[[FlowRun, Exception, bool], None],
    ) -> None:
        self._client, self._deployment = client, deployment
        self._execute, self._modules, self._report = execute, modules, report
        self._in_hand: tuple[FlowRun, Isolated[Conclusion]] | None = None
        self._deaths = 0
        self._unsure = True  # whether a run may be under way with no process, as after a kill

    @property
    def has_news(self) -> bool:
        return self._in_hand is not None and self._in_hand[1].done()

    def advance(self) -> None:
        """Every step can be repeated, so the server may fail at any of them."""
        if self._in_hand is not None:
            with suppress(ObjectNotFound):  # someone deleted the run
                if not self._settle(*self._in_hand):
                    self._name(self._due())
                    return
            self._in_hand[1].stop()
            self._in_hand = None
        if self._unsure:
            self.requeue_unfinished()
        self._unsure = True  # a run may be claimed, and the server's answer lost
        self._start_next()
        self._unsure = False

    def _start_next(self) -> None:
        due = self._due()
        self._name(due)
        for run in due:
            if self._client.set_flow_run_state(run.id, Pending()).status == SetStateStatus.ACCEPT:
                run = self._client.read_flow_run(run.id)
                self._in_hand = run, Isolated(partial(self._execute, run), seconds=None, modules=self._modules)
                return

    def _due(self) -> list[FlowRun]:
        runs: list[Any] = self._client.get_scheduled_flow_runs_for_deployments([self._deployment], datetime.now(UTC))
        return sorted(runs, key=lambda run: run.next_scheduled_start_time or run.created or datetime.now(UTC))

    def _name(self, queued: list[FlowRun]) -> None:
        """The run that an event or a schedule makes has a random name until it starts."""
        for run in queued:
            name = run_name(str(run.parameters["resource"])) if "resource" in run.parameters else "nightly"
            if run.name != name:
                self._client.update_flow_run(run.id, name=name)

    def _settle(self, run: FlowRun, process: Isolated[Conclusion]) -> bool:
        """Whether the run is over."""
        done, run = process.done(), self._client.read_flow_run(run.id)
        if run.state and (run.state.is_cancelling() or run.state.is_cancelled()):
            process.stop()
            end_run(self._client, run, Cancelled())
            logger.info("%s: Cancelled.", run.name)
            return True
        if not done:
            return False
        try:
            conclusion = process.result()
            if run.state is None or not run.state.is_final() or run.state.is_crashed():
                raise KilledError(conclusion.line)
        except Exception as error:
            self._after_death(run, error)
            return True
        if conclusion.again:
            self._requeue(run, conclusion.line, timedelta(minutes=min(2**run.run_count, _LONGEST_WAIT_MINUTES)))
        logger.info("%s: %s", run.name, conclusion.line)
        self._deaths = 0
        return True

    def _after_death(self, run: FlowRun, error: Exception) -> None:
        reviews = find_runs(self._client, parent_flow_run_id={"any_": [run.id]}, state=UNDER_WAY)
        error = KilledError(cause(error) + "".join(f" It was reviewing {review.name}." for review in reviews))
        last = self._deaths + 1 >= _ATTEMPTS
        if last:
            end_run(self._client, run, state_after(error))
        else:
            self._requeue(run, cause(error))
        self._deaths = 0 if last else self._deaths + 1
        logger.info("%s: Crashed. %s%s", run.name, cause(error), "" if last else " It will run again.")
        self._report(run, error, last)

    def _requeue(self, run: FlowRun, reason: str, delay: timedelta = timedelta()) -> None:
        end_run(self._client, run, AwaitingRetry(scheduled_time=datetime.now(UTC) + delay, message=reason))

    def stop(self) -> None:
        if self._in_hand is not None:
            self._in_hand[1].stop()

    def requeue_unfinished(self) -> None:
        """Call while no run is in hand: whatever is under way then has lost its process."""
        for run in find_runs(self._client, deployment_id={"any_": [self._deployment]}, state=UNDER_WAY):
            if run.state and run.state.is_cancelling():
                end_run(self._client, run, Cancelled())
            else:
                interruption = KilledError("`mlfrt serve` stopped during this run, which was queued again.")
                self._report(run, interruption, False)
                self._requeue(run, str(interruption))
                logger.info("%s: Interrupted. It is queued again.", run.name)
