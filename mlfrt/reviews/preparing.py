"""Preparing work, so that an impossible test becomes a note, and one pass over a streamed table serves many."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import Any

from mlfrt.errors import UntestableError
from mlfrt.execution.jobs import Preparation, Runner
from mlfrt.execution.partitions import Sweep
from mlfrt.records.notes import Note
from mlfrt.statistics.bundled import Awaiting, Sums, added, total_partition

_BYTES_IN_A_PASS = 350 * 2**20  # of totals. A few copies are held at once; fewer would mean more passes


def attempt(label: str, build: Callable[..., Any], *arguments: Any, **keywords: Any) -> Preparation:
    def run() -> Any:
        try:
            return build(*arguments, **keywords)
        except UntestableError as reason:
            return Note("not_tested", label.partition(" ")[0], f"No {label}: {reason}")

    return Preparation(label, run)


def prepare_all(preparations: Sequence[Preparation], runner: Runner) -> list[Any]:
    """Their results in order, after whatever passes over the rows they await."""
    prepared = runner.prepare(preparations)
    for places in list(_passes(prepared)):
        waiting: list[Awaiting[Any]] = [prepared[place] for place in places]
        comparison = waiting[0].comparison
        total = partial(total_partition, comparison.dealing, [item.tally for item in waiting])
        sweep = Sweep(f"totals for the {preparations[places[0]].label}", total)
        sums = reduce(_each_added, runner.sweep(sweep, comparison.streamed))
        finishing = [
            attempt(f"{preparations[place].label}, from its totals", item.finish, own)
            for place, item, own in zip(places, waiting, sums, strict=True)
        ]
        for place, finished in zip(places, runner.prepare(finishing), strict=True):
            prepared[place] = finished
    return prepared


def _passes(prepared: Sequence[Any]) -> Iterator[list[int]]:
    waiting = {place: item for place, item in enumerate(prepared) if isinstance(item, Awaiting)}
    for comparison in dict.fromkeys(item.comparison for item in waiting.values()):
        places: list[int] = []
        for place in (place for place, item in waiting.items() if item.comparison is comparison):
            if places and sum(waiting[own].n_bytes for own in [*places, place]) > _BYTES_IN_A_PASS:
                yield places
                places = []
            places.append(place)
        yield places


def _each_added(totals: list[Sums], parts: list[Sums]) -> list[Sums]:
    return [added(total, part) for total, part in zip(totals, parts, strict=True)]


def split_notes(prepared: Iterable[Any]) -> tuple[list[Any], list[Note]]:
    items: Sequence[Any] = list(prepared)
    return [item for item in items if not isinstance(item, Note)], [item for item in items if isinstance(item, Note)]
