"""How a review follows from an experiment's earlier ones: its revision, what changed, and whether the decision did."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mlfrt.errors import InputError
from mlfrt.records.decisions import Decision
from mlfrt.records.notes import Note
from mlfrt.records.review import Review
from mlfrt.records.run import Run, StoredRun
from mlfrt.records.tables import build_table
from mlfrt.reviews.identity import changed_keys
from mlfrt.store.archive import Opener
from mlfrt.store.tables import DamagedError

_COMPARED_TABLES = ("validation", "results", "effects", "decisions")
_STOPPING = ("ship", "do_not_ship")  # of a running experiment, these are news even as its first decision


def revise(review: Review, earlier: Sequence[StoredRun], opener: Opener) -> Review:
    """`earlier` is newest first, and holds the first full review if there is one."""
    (run,) = review.rows(Run)
    review = replace(review, notes=review.notes[review.notes["topic"] != "revision"])  # of another store
    full = [stored for stored in earlier if stored.run.scope == "full"]
    is_revision = run.scope == "full" and bool(full)
    compared = full if is_revision else earlier
    before = _opened(compared[0], opener) if compared else None
    decision = decision_change(before, review)
    changes = [_changes(before, review) if before else None, decision]
    last_revision = max((stored.run.revision or 0 for stored in full), default=0)
    run = replace(
        run,
        revision=last_revision + 1 if run.scope == "full" else None,
        changes=" ".join(filter(None, changes)) or None,
        decision_changed=None if decision is None else bool(decision),
        first_review_id=full[-1].review_id if is_revision and full[-1].run.revision == 1 else None,
    )
    keys = {key: review.run[key] for key in ("experiment_id", "review_id")}
    review = replace(review, runs=build_table(Run, [run], **keys))
    return review.with_rows([_note(run, full[-1], opener)]) if is_revision else review


def _opened(stored: StoredRun, opener: Opener) -> Review | None:
    try:
        return opener(stored.review_id, _COMPARED_TABLES)
    except (DamagedError, InputError):
        return None


def _note(run: Run, first: StoredRun, opener: Opener) -> Note:
    original = _opened(first, opener)
    decided = _decisions(original) if original else {}
    said = "; ".join(f"{arm}: {_words(decision)}" for arm, decision in decided.items()) or first.run.headline
    which = f"That is {first.review_id} of {first.run.created_at:%Y-%m-%d}, which said: {said}."
    message = (
        f"{describe_revision(run)} Each revision is another chance of a false finding, so the stated error rate "
        f"holds only for the first full review. {which if first.run.revision == 1 else 'It is no longer stored.'} "
        "If this is a new experiment, give it its own `id`."
    )
    return Note("warning", "revision", message)


def describe_revision(run: Run) -> str:
    unchanged = "The decision is unchanged." if run.decision_changed is False else None
    return " ".join(filter(None, [f"This is revision {run.revision}.", run.changes, unchanged]))


def _changes(before: Review, review: Review) -> str:
    (old,), (new,) = before.rows(Run), review.rows(Run)
    keys, sentences = changed_keys(old.settings, new.settings, old.format_version), []
    # Hashes tell only if they are of the same columns, and made in the same way.
    comparable = not keys and old.format_version == new.format_version
    other_values = old.data_hash != new.data_hash if comparable else _means_moved(before, review)
    if old.n_units != new.n_units:
        sentences.append(f"The data changed: {new.n_units:,} units, where there were {old.n_units:,}.")
    elif other_values:
        sentences.append(f"The data changed: as many units ({new.n_units:,}), with other values.")
    if keys:
        sentences.append(f"The settings changed: {', '.join(f'`{key}`' for key in keys)}.")
    versions = [json.loads(run.versions)["mlfrt"] for run in (old, new)]
    if versions[0] != versions[1]:
        sentences.append(f"It was reviewed by mlfrt {versions[1]}, and before by {versions[0]}.")
    if old.scope != new.scope:
        sentences.append("It has closed." if new.scope == "full" else "It is running again.")
    return " ".join(sentences) or "Neither the number of units nor their means changed."


def _means_moved(before: Review, review: Review) -> bool:
    both = before.effects.merge(review.effects, on=["outcome", "arm"], suffixes=("_before", ""))
    return not all(
        np.allclose(both[f"{mean}_before"], both[mean], rtol=1e-9, atol=0, equal_nan=True)
        for mean in ("control_mean", "treated_mean")
    )


def decision_change(before: Review | None, review: Review) -> str | None:
    """A sentence if it changed, "" if it did not, and None if there is nothing to compare."""
    old, new = _decisions(before) if before else {}, _decisions(review)
    if not old and review.run["scope"] != "full":
        old = {arm: "continue" for arm, decision in new.items() if decision in _STOPPING}
    if old and new:
        moves = [
            f"for {arm} from {_words(old[arm])} to {_words(decision)}"
            for arm, decision in new.items()
            if old.get(arm, decision) != decision
        ]
        return f"The decision changed {', and '.join(moves)}." if moves else ""
    if before is None or not before.run["scope"] == review.run["scope"] == "full":
        return None
    if _conclusions(before) == _conclusions(review):
        return ""
    return f'The conclusion changed: it was "{before.run["headline"]}".'


def _decisions(review: Review) -> dict[str, str]:
    return {row.arm: row.decision for row in review.rows(Decision)}


def _words(decision: str) -> str:
    return decision.replace("_", " ")


def _conclusions(review: Review) -> tuple[bool, set[tuple[str, str, str, float]]]:
    """With no goal to decide on: whether it can be trusted, which tests reject, and the sign of each clear effect."""
    effects = review.effects.set_index(["outcome", "arm"])
    signs = np.sign(effects["ci_lower"]) + np.sign(effects["ci_upper"])
    rejected = review.results[review.results["pvalue_adjusted"] <= review.run["alpha"]]
    findings = {
        (row.test, row.outcome, row.arm, float(np.nan_to_num(signs.get((row.outcome, row.arm), 0))))
        for row in rejected.itertuples()
        if (row.outcome, row.arm) in effects.index
    }
    return bool((review.validation["status"] == "failed").any()), findings
