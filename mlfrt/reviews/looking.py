"""The look step: with `looks: nightly`, the goals and guardrails are judged by the looks, and so is the decision."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from mlfrt.errors import InputError
from mlfrt.execution.jobs import Runner
from mlfrt.execution.retries import with_retries
from mlfrt.experiment.spec import Experiment
from mlfrt.looks import terms
from mlfrt.looks.days import effects_by_day
from mlfrt.looks.paths import Paths
from mlfrt.looks.schedule import moment_of, occasion_of, progress_at
from mlfrt.metrics.measurement import Measurement
from mlfrt.records.decisions import Decision, Score
from mlfrt.records.notes import Check, Note, any_failed
from mlfrt.records.review import Review
from mlfrt.records.tables import empty_table
from mlfrt.report import look_notes
from mlfrt.report.verdict import headline
from mlfrt.reviews.deciding import Measured
from mlfrt.reviews.one_look import gather, new_logbook, take_look
from mlfrt.reviews.plan import Plan
from mlfrt.reviews.stopping import conclude, rescored
from mlfrt.reviews.storing import Store
from mlfrt.statistics.comparison import Comparison
from mlfrt.store.closes import closed_at
from mlfrt.store.files import Files
from mlfrt.store.logbook import Logbook, logbook_file, read_logbook, turn_to_look, write_logbook

# Units. Days since entry read the events again, which doubles a look's time, so more than this wait for a decision.
_MOST_FOR_NIGHTLY_DAYS = 100_000


def require_store(experiment: Experiment, store: Store | None) -> None:
    if experiment.looks and store is None:
        raise InputError("`looks: nightly` keeps what it has spent in a store. Give a `store`, or remove `looks`.")


def follow(
    review: Review,
    plan: Plan,
    comparisons: Sequence[Comparison],
    measurements: Sequence[Measurement],
    store: Store | None,
    runner: Runner,
) -> Review:
    """The `review`, with tonight's look if one is due, and with the decision that the looks allow."""
    experiment = plan.experiment
    if store is None:
        return review
    if not experiment.looks:
        abandoned = with_retries(read_logbook, store.files, experiment.id)
        return review.with_rows([look_notes.abandoned(abandoned.looks)]) if abandoned else review

    measured = {(found.fitted.name, found.arm): found for found in measurements}
    checks = review.rows(Check)
    unhealthy = any_failed(checks)
    with turn_to_look(store.files, experiment.id):
        before, notes = runner.step("read the looks", _open_logbook, plan, comparisons, store, retry=True)
        logbook, own_notes = _look_if_due(plan, comparisons, measured, before, unhealthy, store.files, runner)
        if logbook is not before and not unhealthy:
            runner.step("record the look", write_logbook, store.files, logbook, retry=True)

    latest = [look for look in logbook.looks if logbook.last and look.number == logbook.last.number]
    if plan.closed and logbook.fingerprint != plan.fingerprint:
        latest = rescored(plan, latest, measured)
    earlier = logbook.looks[: len(logbook.looks) - len(latest)]
    decisions, warnings = conclude(plan, latest, earlier, measured, checks)
    rows: list[object] = [*decisions, *(look.score for look in latest), *notes, *own_notes, *warnings]
    rows += (before if unhealthy else logbook).looks
    rows += [row for row in review.rows(Score) if row.role == "secondary"]
    if latest and not unhealthy and _shows_days(plan, decisions):
        close = with_retries(closed_at, store.files, experiment.id)
        rows += runner.step("effects by days since entry", effects_by_day, experiment, comparisons, close, retry=True)
    review = replace(review, decisions=empty_table(Decision), scorecard=empty_table(Score)).with_rows(rows)
    return replace(review, runs=review.runs.assign(headline=headline(review)))


def _shows_days(plan: Plan, decisions: Sequence[Decision]) -> bool:
    decided = any(row.decision != "continue" for row in decisions)
    return bool(plan.experiment.events) and (decided or plan.units.n_units <= _MOST_FOR_NIGHTLY_DAYS)


def _open_logbook(plan: Plan, comparisons: Sequence[Comparison], store: Store) -> tuple[Logbook, list[Note]]:
    name, tonight = plan.experiment.id, terms.terms_of(plan.experiment, plan.units.control, plan.units.arms)
    if (logbook := read_logbook(store.files, name)) is not None:
        terms.require_unchanged(logbook.terms, tonight)
        changes = terms.changed(terms.REPORTED, logbook.terms, tonight)
        return logbook, [look_notes.changed_keys(changes)] if changes else []
    if (latest := store.latest_id(name)) and len(store.open_review(name, latest, ["looks"]).looks):
        raise InputError(
            f"{store.files.address(logbook_file(name))} is missing, and it is the only record of the alpha that was "
            "spent. Restore it; or remove `looks`, for a review that does not allow for the looks."
        )
    return new_logbook(plan, comparisons, tonight), []


def _look_if_due(
    plan: Plan,
    comparisons: Sequence[Comparison],
    measured: Measured,
    logbook: Logbook,
    unhealthy: bool,
    files: Files,
    runner: Runner,
) -> tuple[Logbook, list[Note]]:
    """The same `logbook` if no look is due. An unhealthy closing review gets one for its scorecard, but not to keep."""
    experiment, last = plan.experiment, logbook.last
    moment = moment_of(experiment)
    occasion = occasion_of(experiment, moment, last, closed=plan.closed)
    if last is not None and occasion != "look":
        if plan.closed and occasion == "earlier":
            raise InputError(f"`as_of` is before the look of {look_notes.night(last.as_of)}. Close it as of later.")
        if logbook.fingerprint != plan.fingerprint:
            return logbook, [look_notes.no_new_look(occasion, last)]
        return logbook, []
    if unhealthy and not plan.closed:
        return logbook, [look_notes.unhealthy(last)]

    progress = _progress(plan, logbook, moment, files)
    if progress == 0 and not plan.closed:
        return logbook, []
    evidence = gather(plan, comparisons, measured, logbook.n_bundles, runner)
    if not evidence.totals and not plan.closed:
        return logbook, [look_notes.no_outcomes(last)]
    paths = Paths(experiment.seed, logbook.n_paths, logbook.n_bundles)
    return runner.step("look", take_look, plan, logbook, paths, evidence, moment, progress), []


def _progress(plan: Plan, logbook: Logbook, moment: datetime, files: Files) -> float:
    """An early close may have been prompted by a look, so it gets only what was due by then, unless none was taken."""
    if logbook.last is None:
        return 1.0 if plan.closed else progress_at(plan.experiment, moment)
    close = with_retries(closed_at, files, plan.experiment.id) if plan.closed else None
    return max(progress_at(plan.experiment, min(moment, close or moment)), logbook.last.progress)
