"""Runs replications, and saves every few so that a stopped study resumes."""

import json
import multiprocessing
import re
import time
import zlib
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.truth.criteria import Cell, Judgements, Results

_SAVED_TOGETHER = 10
_SEEDS_FOR_A_CELL = 100_000


def seeds_of(cell: Cell, series: str, count: int) -> range:
    """Each `series` has seeds of its own, so that the published run is not the one that faults were mended on."""
    first = zlib.crc32(f"{series} / {cell.name}".encode()) * _SEEDS_FOR_A_CELL
    return range(first, first + count)


def attempt(cell: Cell, seed: int) -> Judgements:
    """A review that fails is a finding, and the study goes on."""
    started = time.process_time()
    try:
        judged = {"no answer": False} | cell.run(seed)
    except Exception as error:
        judged = {"no answer": True, "failure": f"{type(error).__name__}: {error}"}
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in judged.items()}
    return plain | {"seed": seed, "seconds": time.process_time() - started}


def _folder(cache: Path, cell: Cell) -> Path:
    return cache / re.sub(r"\W+", "-", cell.name)


def _saved(cache: Path, cell: Cell) -> dict[int, Judgements]:
    paths = _folder(cache, cell).glob("*.json")
    return {row["seed"]: row for path in paths for row in json.loads(path.read_text())}


def _run_batch(cache: Path, cell: Cell, seeds: Sequence[int]) -> None:
    path = _folder(cache, cell) / f"{seeds[0]}.json"
    rows = [attempt(cell, seed) for seed in seeds]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".part").write_text(json.dumps(rows))
    path.with_suffix(".part").replace(path)


def forget(cache: Path, cells: Sequence[Cell]) -> None:
    for cell in cells:
        for path in _folder(cache, cell).glob("*.json"):  # the folder stays, so that nothing is restored into it
            path.unlink()


def run(cache: Path, cells: Sequence[Cell], series: str, replications: int, workers: int) -> None:
    """The cells take turns, so that a study that is stopped has about as much of each."""
    batches = []
    for cell in cells:
        saved = _saved(cache, cell)
        seeds = [seed for seed in seeds_of(cell, series, replications) if seed not in saved]
        batches += [(cell, seeds[at : at + _SAVED_TOGETHER]) for at in range(0, len(seeds), _SAVED_TOGETHER)]
    batches.sort(key=lambda batch: batch[1][0] % _SEEDS_FOR_A_CELL)
    if workers == 1:
        for batch in batches:
            _run_batch(cache, *batch)
        return
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for future in [pool.submit(_run_batch, cache, *batch) for batch in batches]:
            future.result()


def load(cache: Path, cells: Sequence[Cell], series: str, replications: int) -> Results:
    """What is saved of the first `replications`."""
    results = {}
    for cell in cells:
        saved = _saved(cache, cell)
        if rows := [saved[seed] for seed in seeds_of(cell, series, replications) if seed in saved]:
            results[cell.name] = pd.DataFrame(rows).set_index("seed")
    return results


def archive(results: Results, path: Path) -> None:
    """Every replication's judgements in one file, so that another checkout can check them or add to them."""
    rows = pd.concat(results, names=["cell"]).reset_index()
    rows.to_parquet(path, index=False, compression="zstd")


def restore(path: Path, cache: Path, cells: Sequence[Cell]) -> None:
    """From an `archive`, for the cells that have nothing saved."""
    archived = dict(list(pd.read_parquet(path).groupby("cell")))
    for cell in cells:
        if cell.name in archived and not _folder(cache, cell).exists():
            rows = archived[cell.name].drop(columns="cell").to_dict("records")
            known = [{name: value for name, value in row.items() if pd.notna(value)} for row in rows]
            _folder(cache, cell).mkdir(parents=True)
            (_folder(cache, cell) / "restored.json").write_text(json.dumps(known))
