"""The prepare step, and preparing tests so that an impossible one becomes a note."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from mlfrt.errors import UntestableError
from mlfrt.execution.jobs import Preparation, Runner
from mlfrt.records.notes import Note
from mlfrt.reviews.plan import Plan
from mlfrt.statistics.comparison import Comparison


def prepare_comparisons(plan: Plan, runner: Runner) -> list[Comparison]:
    return runner.prepare(
        [Preparation(f"units of {arm!r} and the control", partial(plan.compare, arm)) for arm in plan.units.arms]
    )


def attempt(label: str, build: Callable[..., Any], *arguments: Any, **keywords: Any) -> Preparation:
    def run() -> Any:
        try:
            return build(*arguments, **keywords)
        except UntestableError as reason:
            return Note("not_tested", label.partition(" ")[0], f"No {label}: {reason}")

    return Preparation(label, run)


def split_notes(prepared: Iterable[Any]) -> tuple[list[Any], list[Note]]:
    items: Sequence[Any] = list(prepared)
    return [item for item in items if not isinstance(item, Note)], [item for item in items if isinstance(item, Note)]
