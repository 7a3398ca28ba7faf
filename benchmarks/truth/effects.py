"""What the treatment does to each unit's expected outcome. A 0/1 outcome can be constant in no other sense."""

import numpy as np

from benchmarks.truth.model import Change, Level, Traits


def nothing(baseline: np.ndarray, lift: float, traits: Traits) -> Change:
    return Change(np.zeros(len(baseline)))


def constant(baseline: np.ndarray, lift: float, traits: Traits) -> Change:
    return Change(np.full(len(baseline), lift * baseline.mean()))


def relative(baseline: np.ndarray, lift: float, traits: Traits) -> Change:
    return Change(lift * np.maximum(baseline, 0))


def in_a_subgroup(baseline: np.ndarray, lift: float, traits: Traits) -> Change:
    """Only the least keen third gain."""
    return Change(3 * lift * baseline.mean() * (traits.appetite < -0.4), varies=True)


def on_the_spread(baseline: np.ndarray, lift: float, traits: Traits) -> Change:
    return Change(np.zeros(len(baseline)), widens=True)


def on_the_denominator(baseline: np.ndarray, lift: float, traits: Traits) -> Change:
    return Change(np.zeros(len(baseline)), more_trials=0.3)


LEVELS = [
    Level("effect", "no effect", nothing),
    Level("effect", "constant", constant),
    Level("effect", "relative", relative),
    Level("effect", "subgroup", in_a_subgroup),
    Level("effect", "spread only", on_the_spread, only_with={"outcome": ("normal", "revenue", "counts", "ratio")}),
    Level("effect", "denominator only", on_the_denominator, only_with={"outcome": ("ratio",)}),
]
