"""
A covering array: few cells, which between them hold every pair of levels that can meet.

The search is min-conflicts (Minton and others, 1992): take a pair that no cell holds, and write it into the cell
where that loses the fewest others. When that stalls, add a cell.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from random import Random

from benchmarks.truth.model import FACTORS, Level

Row = tuple[int, ...]  # places in the list of levels, one for each factor
Pair = tuple[int, int]

_PATIENCE = 600  # moves without progress before a cell is added; more finds a smaller array, and starts slower


class _Space:
    def __init__(self, levels: Sequence[Level]) -> None:
        self.factor = [FACTORS.index(level.factor) for level in levels]
        self.options = [[at for at, level in enumerate(levels) if level.factor == factor] for factor in FACTORS]
        self.clashes = {
            (one, other)
            for one, other in product(range(len(levels)), repeat=2)
            if not (levels[one].allows(levels[other]) and levels[other].allows(levels[one]))
        }

    def completions(self, pair: Pair, rng: Random, start: Row = ()) -> Iterator[Row]:
        """The cells that hold this pair, in a random order."""
        if len(start) == len(FACTORS):
            yield start
            return
        options = [level for level in pair if self.factor[level] == len(start)] or self.options[len(start)]
        for level in rng.sample(options, len(options)):
            if self.clashes.isdisjoint((level, other) for other in (*start, *pair)):
                yield from self.completions(pair, rng, (*start, level))

    def feasible_pairs(self) -> list[Pair]:
        rng = Random(0)
        pairs = [pair for one, other in combinations(self.options, 2) for pair in product(one, other)]
        return [pair for pair in pairs if next(self.completions(pair, rng), None)]

    def rewritten(self, row: Row, pair: Pair) -> Row | None:
        changed = list(row)
        for level in pair:
            changed[self.factor[level]] = level
        return tuple(changed) if self.clashes.isdisjoint(product(pair, changed)) else None


def cover(levels: Sequence[Level], existing: Sequence[Sequence[Level]] = ()) -> list[tuple[Level, ...]]:
    """The cells to add to the `existing` ones. The same arguments always give the same cells."""
    space, rng = _Space(levels), Random(0)
    held = {pair for cell in existing for pair in combinations(cell, 2)}
    wanted = [pair for pair in space.feasible_pairs() if (levels[pair[0]], levels[pair[1]]) not in held]
    if not wanted:
        return []
    # No array is smaller than the pairs of any two factors, so start with a cell for each of the most numerous.
    factors = Counter((space.factor[one], space.factor[other]) for one, other in wanted).most_common(1)[0][0]
    seeds = [pair for pair in wanted if (space.factor[pair[0]], space.factor[pair[1]]) == factors]
    rows = [next(space.completions(pair, rng)) for pair in seeds]
    while absent := _improve(rows, wanted, space, rng):
        rows.append(next(space.completions(absent[0], rng)))
    return [tuple(levels[level] for level in row) for row in sorted(rows)]


def _improve(rows: list[Row], wanted: list[Pair], space: _Space, rng: Random) -> list[Pair]:
    """Rewrites `rows` until it stalls, and returns the pairs that are still absent."""
    needed = set(wanted)
    times = Counter(pair for row in rows for pair in combinations(row, 2))

    def pairs_lost(old: Row, new: Row) -> int:
        before, after = set(combinations(old, 2)), set(combinations(new, 2))
        lost = sum(times[pair] == 1 for pair in (before - after) & needed)
        return lost - sum(times[pair] == 0 for pair in (after - before) & needed)

    fewest, stalled, last = len(wanted) + 1, 0, -1
    while (absent := [pair for pair in wanted if not times[pair]]) and stalled < _PATIENCE:
        stalled = 0 if len(absent) < fewest else stalled + 1
        fewest = min(fewest, len(absent))
        pair = rng.choice(absent)
        # The cell that was rewritten last is left alone, so that a move is not simply undone.
        near = [at for at, row in enumerate(rows) if at != last and (pair[0] in row or pair[1] in row)]
        moves = [(at, new) for at in near if (new := space.rewritten(rows[at], pair))]
        if not moves:
            continue
        last, best = min(moves, key=lambda move: (pairs_lost(rows[move[0]], move[1]), rng.random()))
        times.subtract(combinations(rows[last], 2))
        times.update(combinations(best, 2))
        rows[last] = best
    return absent
