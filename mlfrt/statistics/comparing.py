"""From a table of units to a comparison: of the units themselves, or of bundles."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mlfrt.designs import Design
from mlfrt.designs.base import Exchangeable
from mlfrt.designs.bundles import BUNDLES, Bundles, bundle_size
from mlfrt.errors import InputError
from mlfrt.execution.jobs import Runner
from mlfrt.execution.partitions import SAMPLED_UNITS, InMemory, Partition, Sweep, in_sample
from mlfrt.seeds import Stream, generator
from mlfrt.statistics.bundled import Bundled
from mlfrt.statistics.comparison import Comparison, Options
from mlfrt.statistics.dealing import BUNDLE, Census, Dealing, Reader, Values
from mlfrt.statistics.encoding import learn_encoder

FEWEST_BUNDLED = 50_000  # units; and about as many are fitted on. Below this, redrawing units takes seconds anyway
_MOST_STRATA = 32  # each loses its leftovers
_MOST_BUNDLES = 4_000  # their totals take memory for every cell
_LEAST_SHARE = 20 / _MOST_BUNDLES  # of the smaller arm: with fewer bundles than that, power is lost
_ROWS_IN_A_PIECE = 500_000  # of a table in memory; it bounds the working copies
_MOST_EXPANDED = 20_000_000  # counted units
_MOST_ENTRIES = 200_000_000  # counted rows, times bundles


@dataclass(frozen=True, kw_only=True)
class Table:
    """The units of all arms, typed."""

    frame: pd.DataFrame  # every row, or those `in_sample` of a streamed table
    n_units: int
    treatment: str
    control: str
    covariates: tuple[str, ...]
    outcomes: Mapping[str, Values]
    unit: str | None = None
    frequency: str | None = None
    streamed: tuple[Partition, ...] = ()


def obstacle_to_bundles(table: Table, arm: str, design: Design) -> str | None:
    """Why this design's units cannot be bundled, if they cannot."""
    if (exchangeable := design.exchangeable) is None:
        return "its design cannot be redrawn in bundles"
    frame, strata, clusters = table.frame, list(exchangeable.strata), list(exchangeable.assigned_by)
    if clusters and frame.groupby(clusters, observed=True).ngroups <= 2 * BUNDLES:
        return None  # each is a bundle
    if strata and frame.groupby(strata, observed=True).ngroups > _MOST_STRATA:
        return f"it has over {_MOST_STRATA} blocks or distinct probabilities"
    sizes = _sizes(table, arm)
    if table.frequency is None and sizes.min() < _LEAST_SHARE * sizes.sum():
        return f"one arm has under {_LEAST_SHARE:.1%} of the units"
    return None


def wants_bundles(n_units: int, options: Options) -> bool:
    return n_units >= FEWEST_BUNDLED if options.bundles is None else options.bundles > 0


def compare_arm(table: Table, arm: str, design: Design, options: Options, runner: Runner) -> Comparison:
    """Each arm is redrawn against the control, among the units of those two arms only."""
    wanted = options.bundles != 0 if table.streamed else wants_bundles(_sizes(table, arm).sum(), options)
    if wanted and design.exchangeable and obstacle_to_bundles(table, arm, design) is None:
        return _bundled(table, arm, design, design.exchangeable, options, runner)
    assert not table.streamed
    compared = table.frame[table.treatment].isin([arm, table.control])
    frame = table.frame if compared.all() else table.frame[compared]
    if table.frequency is not None:
        if (total := frame[table.frequency].sum()) > _MOST_EXPANDED:
            raise InputError(
                f"The counts stand for {total:,} units, and this review would need a row for each. Use the fast "
                f"statistic and at most {_MOST_STRATA} blocks or distinct probabilities."
            )
        frame = frame.iloc[np.repeat(np.arange(len(frame)), frame[table.frequency])]
    treated = (frame[table.treatment] == arm).to_numpy()
    covariates = frame[list(table.covariates)]
    return Comparison.build(frame, treated, arm=arm, design=design, covariates=covariates, options=options)


def _sizes(table: Table, arm: str) -> np.ndarray:
    """Of the control and the arm, among the rows in memory."""
    arms, counts = table.frame[table.treatment], 1 if table.frequency is None else table.frame[table.frequency]
    return np.array([((arms == label) * counts).sum() for label in (table.control, arm)])


def _bundled(
    table: Table, arm: str, design: Design, exchangeable: Exchangeable, options: Options, runner: Runner
) -> Bundled:
    reader = Reader(
        arm=arm,
        control=table.control,
        treatment=table.treatment,
        unit=table.unit,
        frequency=table.frequency,
        columns=tuple(table.frame.columns),
        n_units=table.n_units,
        design=exchangeable,
        outcomes=table.outcomes,
        options=options,
    )
    frame = reader.select(table.frame)
    if exchangeable.strata or exchangeable.assigned_by:
        design.bind(frame, reader.arms(frame))  # it explains data that the design could not have produced
    partitions = table.streamed or (InMemory(frame),)
    census = Census.joined(runner.sweep(Sweep(f"count {arm!r} and the control", reader.census), partitions))
    keys = np.array(sorted({key for key, _ in census.tickets}), np.uint64)
    if table.frequency is not None and not exchangeable.assigned_by:
        frame, bundles = _deal_counted(reader, frame, keys, bool(table.covariates))
        edges = []
    else:
        groups = reader.sorted_tickets(census, keys)
        counts = np.reshape([len(group) for group in groups], (-1, 2))
        bundles = Bundles(counts, bundle_size(counts, options.bundles or BUNDLES, _MOST_BUNDLES))
        edges = [bundles.edges(group) for group in groups]

    wide = _sample(reader, frame, census.sizes.total(), SAMPLED_UNITS)
    fitted = _sample(reader, frame if table.frequency else wide, census.sizes.total(), FEWEST_BUNDLED)
    encoders = {name: learn_encoder(fitted[name]) for name in sorted(table.covariates)}
    chances = np.array([census.chances[key] for key in keys.tolist()]) if census.chances else bundles.shares_treated
    dealing = Dealing(reader, keys, chances, bundles, edges, encoders)
    starts = () if table.streamed else range(0, len(frame), _ROWS_IN_A_PIECE)
    sample = dealing.piece(fitted, counted=False)
    return Bundled(
        arm,
        sample.frame,
        sample.observed,
        sample.randomizer,
        replace(sample.covariates, listed=table.covariates),
        options,
        sample.layout,
        dealing,
        census.extents,
        np.array([census.sizes[key] for key in keys.tolist()]),
        wide,
        [dealing.piece(frame.iloc[start : start + _ROWS_IN_A_PIECE]) for start in starts],
        table.streamed,
    )


def _sample(reader: Reader, frame: pd.DataFrame, n_compared: int, size: int) -> pd.DataFrame:
    """About `size` units, one a row."""
    seed = reader.options.seed
    if (frequencies := reader.frequencies(frame)) is not None:
        rng = generator(seed, Stream.SAMPLE)
        kept = rng.binomial(frequencies, min(size / n_compared, 1))
        return frame.iloc[rng.permutation(np.repeat(np.arange(len(frame)), kept))]
    if size < SAMPLED_UNITS:  # of these two arms; the wide sample is of all arms together
        size = size * reader.n_units // n_compared
    kept = in_sample(frame, reader.unit, seed, reader.n_units, size)
    return frame if kept.all() else frame[kept]


def _deal_counted(
    reader: Reader, frame: pd.DataFrame, keys: np.ndarray, has_covariates: bool
) -> tuple[pd.DataFrame, Bundles]:
    """A row for each of the table's rows and each bundle that gets some of its units."""
    frequencies, seed = frame[reader.frequency].to_numpy(), reader.options.seed
    groups = 2 * np.searchsorted(keys, reader.stratum_keys(frame)) + reader.arms(frame)
    counts = np.bincount(groups, frequencies, 2 * len(keys)).astype(np.int64).reshape(-1, 2)
    most = _MOST_BUNDLES if has_covariates else 25 * _MOST_BUNDLES  # with no cells, bundles take little memory
    bundles = Bundles(counts, bundle_size(counts, reader.options.bundles or BUNDLES, most))
    if counts.sum(axis=0).min() < 20 * bundles.size or bundles.size >= 10**9 / 2:
        raise InputError("The arms' counts are too unequal, or too large, to be redrawn. Sample the larger arm.")
    rng, entries = generator(seed, Stream.BUNDLES), []
    for group in np.flatnonzero(counts):
        rows = np.flatnonzero(groups == group)
        n_bundles = bundles.starts[group + 1] - bundles.starts[group]
        if counts.flat[group] <= min(len(rows) * n_bundles, _MOST_EXPANDED):  # quicker one by one
            units = rng.permutation(np.repeat(rows, frequencies[rows]))
            entries.append([units, bundles.starts[group] + np.arange(len(units)) // bundles.size, np.ones_like(units)])
        elif len(rows) * n_bundles > _MOST_ENTRIES:
            raise InputError(f"{len(frame):,} rows of large counts are too many. Add up rows that are alike.")
        else:
            dealt = bundles.deal_counts(frequencies[rows], rng)
            row, bundle = np.nonzero(dealt)
            entries.append([rows[row], bundles.starts[group] + bundle, dealt[row, bundle]])
    rows, numbers, sizes = np.hstack(entries)
    return frame.iloc[rows].assign(**{BUNDLE: numbers, str(reader.frequency): sizes}), bundles
