"""An outcome's cap: a quantile of all arms pooled, so that it is the same under every redraw."""

import numpy as np

from mlfrt.experiment.outcomes import Outcome
from mlfrt.records.notes import Note

_TOO_FLAT = 0.25  # of the values that are not zero. Past it, the capped outcome mostly tells who had any


def fit_cap(
    values: np.ndarray, units: np.ndarray, outcome: Outcome, scale: float
) -> tuple[tuple[float, float], list[Note]]:
    """Each value is that of so many `units`. They are a sample of `scale` times as many."""
    assert outcome.cap is not None
    known = np.abs(values) <= 1e100
    values, units = values[known], units[known]
    if len(values) == 0:
        return (-np.inf, np.inf), []
    high = quantile(values, units, outcome.cap)
    low = quantile(values, units, 1 - outcome.cap) if values.min() < 0 else -np.inf
    flattened = units[(values > high) | (values < low)].sum()
    count = round(flattened * scale)
    message = (
        f"{'About ' if scale > 1 else ''}{count:,} values of {outcome.name!r} were capped to "
        f"{max(low, values.min()):.6g} to {high:.6g} (`cap: {outcome.cap}`)."
    )
    notes = [Note("info", "cap", message, outcome.name, count)]
    nonzero = units[values != 0].sum()
    if flattened > _TOO_FLAT * nonzero and nonzero < units.sum() / 2:
        message = (
            f"`cap: {outcome.cap}` flattens {flattened / nonzero:.0%} of the values of {outcome.name!r} that are not "
            f"zero, since only {nonzero / units.sum():.1%} of the units have one. That can hide an effect on their "
            f"size. Remove `cap`, or raise it to {_mild_cap(nonzero / units.sum())}."
        )
        notes.append(Note("warning", "cap", message, outcome.name, count))
    return (low, high), notes


def _mild_cap(share: float) -> str:
    """0.99, 0.999 and so on: the first that flattens at most a tenth of this share."""
    return "0." + "9" * int(np.ceil(-np.log10(share / 10)))


def quantile(values: np.ndarray, units: np.ndarray, level: float) -> float:
    """NumPy's default quantile of the values, each repeated for its units."""
    order = np.argsort(values)
    ends = np.cumsum(units[order])
    place = (ends[-1] - 1) * level
    below, above = values[order[np.searchsorted(ends, [np.floor(place), np.ceil(place)], side="right")]]
    return float(below + (above - below) * (place % 1))
