"""Bringing one experiment of a folder up to date: skip it, or review it in a process of its own."""

import logging
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from mlfrt.errors import UnavailableError, concerning
from mlfrt.execution.retries import with_retries
from mlfrt.experiment.loading import load_experiment
from mlfrt.experiment.spec import Experiment
from mlfrt.operations import identities
from mlfrt.operations.deadlines import DEFAULT_TIMEOUT, TimedOutError, seconds_in, within
from mlfrt.operations.findings import Finding, Group, Summary, note_failure, untold
from mlfrt.operations.folder import Entry, find_experiment, list_experiments
from mlfrt.operations.isolation import Isolated
from mlfrt.operations.reviewers import Order, Receipt, Reviewer
from mlfrt.operations.stamps import stamp
from mlfrt.operations.tracks import Subject, Track, read_track, write_track
from mlfrt.reviews.storing import Store
from mlfrt.store.closes import closed_at

logger = logging.getLogger("mlfrt")

_GLANCE_SECONDS = 60.0  # for an experiment file, or the listing of its data. More would let a dead mount cost more


class Visitor:
    def __init__(
        self,
        directory: str,
        store: Store,
        reviewer: Reviewer,
        *,
        timeout: float | None = None,
        as_of: str | None = None,
    ) -> None:
        self.directory, self.store, self.entries = Path(directory).absolute(), store, list_experiments(directory)
        self._reviewer, self._timeout = reviewer, timeout or DEFAULT_TIMEOUT
        self._overrides = {"as_of": as_of} if as_of else {}

    @cached_property
    def departed(self) -> list[Track]:
        return identities.departed(self.store.files, self.directory, self.entries)

    def visit(self, entry: Entry) -> tuple[Finding, Exception | None]:
        """Whatever goes wrong is this experiment's finding. The error comes with it."""
        order = Order(entry.id, str(entry.path), self.store.files.location, self._overrides)
        try:
            find_experiment(self.entries, entry.id)
            if entry.archived:
                return Finding(experiment_id=entry.id, group="skipped", archived=True), None
            return self._bring_up_to_date(entry, order), None
        except Exception as error:
            logger.debug("The review of %s failed", entry.id, exc_info=True)
            finding = note_failure(self.store.files, entry.id, error, self._last_known(entry))
            self._reviewer.failed(order, error)
            return finding, error

    def _last_known(self, entry: Entry) -> Summary | None:
        with suppress(UnavailableError):  # the store may be what failed
            return read_track(self.store.files, entry.id).latest
        return None

    def _bring_up_to_date(self, entry: Entry, order: Order) -> Finding:
        files, glance = self.store.files, min(self._timeout, _GLANCE_SECONDS)
        experiment = within(glance, partial(load_experiment, order.path, order.overrides))
        with concerning(order.path):
            seconds = seconds_in(experiment.timeout) if experiment.timeout else self._timeout
        close = with_retries(identities.recorded_close, files, entry, self.entries)
        try:
            stamped = within(min(seconds, glance), partial(stamp, experiment, close))
        except TimedOutError:
            stamped = None
        if unchanged := with_retries(self._unchanged, entry, stamped):
            return unchanged
        with files.turn(entry.id):  # a close and a night may both want it
            return with_retries(self._unchanged, entry, stamped) or self._review(
                entry, experiment, order, stamped, seconds
            )

    def _unchanged(self, entry: Entry, stamped: str | None) -> Finding | None:
        track = read_track(self.store.files, entry.id)
        if stamped is None or stamped != track.stamp or track.unfinished or track.latest is None:
            return None
        if self.store.latest_id(entry.id) != track.latest.review_id:
            return None
        if track.absent or track.file != str(entry.path):
            write_track(self.store.files, track.model_copy(update={"absent": False, "file": str(entry.path)}))
        return self._finding(track, "skipped")

    def _review(
        self, entry: Entry, experiment: Experiment, order: Order, stamped: str | None, seconds: float
    ) -> Finding:
        files = self.store.files
        track, doubts, order = with_retries(self._begin, entry, experiment, order)
        call = partial(self._reviewer.carry_out, order)
        receipt: Receipt = Isolated(call, seconds=seconds, modules=self._reviewer.modules).result()
        finished = Track(
            experiment_id=entry.id,
            file=str(entry.path),
            subject=Subject.of(experiment, entry.path),
            latest=receipt.summary,
            stamp=stamped,
            fingerprint=receipt.fingerprint,
        )
        # A review that an attempt stored just before it was killed is still news.
        if receipt.summary.review_id == track.review_before:
            finding = self._finding(finished, "skipped")
        else:
            finding = self._finding(finished, "reviewed" if receipt.summary.scope == "full" else "health_checked")
            finding = finding.model_copy(update={"notice": doubts.notice})
            with_retries(untold(files).put, finding)
        with_retries(write_track, files, finished)
        return finding

    def _begin(self, entry: Entry, experiment: Experiment, order: Order) -> tuple[Track, identities.Doubts, Order]:
        """Leaves word that an attempt is under way, in case it never ends."""
        files = self.store.files
        track, latest_id = read_track(files, entry.id), self.store.latest_id(entry.id)
        doubts = identities.doubts_of_reuse(entry, experiment, track, closed_at(files, entry.id))
        if latest_id is None and doubts.refusal is None:
            doubts = identities.doubts_of_newcomer(files, entry, experiment, self.departed)
        if not track.unfinished:
            track = track.model_copy(update={"unfinished": True, "review_before": latest_id})
            write_track(files, track)
        known = track.fingerprint if track.latest and track.latest.review_id == latest_id else None
        return track, doubts, replace(order, latest_id=latest_id, known_fingerprint=known, refusal=doubts.refusal)

    def _finding(self, track: Track, group: Group) -> Finding:
        assert track.latest is not None
        report = self.store.report_of(track.experiment_id, track.latest.review_id)
        return Finding(experiment_id=track.experiment_id, group=group, latest=track.latest, report=report)
