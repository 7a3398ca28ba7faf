"""
Nights of a folder under `mlfrt serve`, with faults at seeded moments; and what history costs.

Nothing is mocked: the server is real, sources hang or vanish, and processes get SIGKILL. Linux only.
"""

import os
import resource
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import yaml

import mlfrt
from benchmarks.served import Served
from mlfrt.records.review import SCHEMAS
from mlfrt.store.closes import is_closed

FAULTS = ("hung source", "vanished source", "killed review", "killed night", "stopped serve", "killed serve")
_ROWS = 40


@dataclass
class Folder:
    """Tiny simulated experiments. One in ten is closed from the start."""

    path: Path
    rows: dict[str, int] = field(default_factory=dict)

    def add(self, name: str, rows: int = _ROWS, **keys: object) -> Path:
        self.path.mkdir(exist_ok=True)
        self.rows[name] = rows
        self.grow(name, 0)
        return self.describe(name, **keys)

    def describe(self, name: str, **keys: object) -> Path:
        status = "closed" if name.endswith("0") else "running"
        keys = {"status": status, "data": f"{name}.csv", "unit": "id", "treatment": "arm", "outcomes": ["y"]} | keys
        _replace(self.path / f"{name}.yaml", yaml.safe_dump(keys))
        return self.path / f"{name}.yaml"

    def grow(self, name: str, rows: int = 2) -> None:
        self.rows[name] += rows
        self.restore(name)

    def restore(self, name: str) -> None:
        ids = np.arange(self.rows[name])
        noise = np.random.default_rng(list(name.encode())).normal(size=(len(ids), 2)).round(3)
        table = pd.DataFrame({"id": ids, "arm": ids % 2, "x": noise[:, 0], "y": noise.sum(axis=1)})
        _replace(self.path / f"{name}.csv", table.to_csv(index=False))


def _replace(path: Path, text: str) -> None:
    path.with_suffix(".part").write_text(text)
    path.with_suffix(".part").replace(path)


@dataclass
class Tally:
    faults: Counter[str] = field(default_factory=Counter)  # those that struck
    unnamed: list[str] = field(default_factory=list)
    closes: Counter[str] = field(default_factory=Counter)  # acknowledged, by experiment
    lost_closes: list[str] = field(default_factory=list)
    reviews: int = 0
    stored_twice: list[str] = field(default_factory=list)
    stored_in_part: list[str] = field(default_factory=list)
    out_of_date: list[str] = field(default_factory=list)
    runs_left_open: int = 0


class Soak:
    def __init__(self, top: Path, served: Served, n_experiments: int, seed: int) -> None:
        self.folder, self.store = Folder(top / "experiments"), mlfrt.Store(top / "store")
        self.served, self.random, self.tally = served, np.random.default_rng(seed), Tally()
        self._told: set[Path] = set()
        for number in range(n_experiments):
            self.folder.add(f"e{number:03d}")

    def night(self, faults: set[str]) -> None:
        """Four experiments are picked: one hangs, one vanishes, one has its review killed, and one closes."""
        hung, vanished, killed, closing = map(str, self.random.choice(sorted(self.folder.rows), 4, replace=False))
        expected = {}
        if "hung source" in faults:
            self.folder.describe(hung, timeout="3s")
            (self.folder.path / f"{hung}.csv").unlink()
            os.mkfifo(self.folder.path / f"{hung}.csv")
            expected["hung source"] = (hung, "timed out")
        if "vanished source" in faults:
            (self.folder.path / f"{vanished}.csv").unlink()
            expected["vanished source"] = (vanished, "no such file")
        self.folder.grow(killed)
        self.folder.grow(closing)

        run = self.served.start_night()
        if "killed review" in faults and self._kill_review(killed, run):
            expected["killed review"] = (killed, "SIGKILL")
        for _ in range(self.random.integers(1, 4)):
            time.sleep(self.random.uniform(0, 0.5))
            self.served.close(closing, by_event=bool(self.random.integers(2)))
            self.tally.closes[closing] += 1
        if "killed night" in faults and self._kill_night(run):
            expected["killed night"] = ("nightly", "SIGKILL")
        for fault, stop in (("stopped serve", signal.SIGTERM), ("killed serve", signal.SIGKILL)):
            if fault in faults:
                if not self.served.is_under_way(run):
                    run = self.served.start_night()
                time.sleep(self.random.uniform(0, 3))
                if self.served.restart(stop):
                    expected[fault] = ("", "`mlfrt serve` stopped")
        self.served.await_quiet()
        self._check_digests(expected)
        for name in (hung, vanished):
            self.folder.describe(name)
            self.folder.restore(name)

    def _kill_review(self, name: str, run: str) -> bool:
        """At a seeded moment of its life. False if it was over by then."""
        delay = self.random.uniform(0, 1.5)
        while self.served.is_under_way(run):
            for process in self.served.processes(f"review {name}"):
                time.sleep(delay)
                return self._kill(process)
            time.sleep(0.1)
        return False

    def _kill_night(self, run: str) -> bool:
        time.sleep(self.random.uniform(0, 2))
        while self.served.is_under_way(run):
            for process in self.served.processes("nightly"):
                return self._kill(process)
            time.sleep(0.1)
        return False

    @staticmethod
    def _kill(process: psutil.Process) -> bool:
        with suppress(psutil.NoSuchProcess):
            process.kill()
            time.sleep(1)  # so that the next fault is another one
            return True
        return False

    def _check_digests(self, expected: dict[str, tuple[str, str]]) -> None:
        """A fault that came after the night's digest must be in the next, so a night is added if one is missing."""

        def unnamed() -> list[str]:
            digests = set(Path(self.store.files.address("digests")).glob("*.md")) - self._told
            lines = [line.replace("\\", "") for digest in digests for line in digest.read_text().splitlines()]
            return [
                f"{fault} {name}"
                for fault, (name, words) in expected.items()
                if not any(name in line and words in line for line in lines)
            ]

        if unnamed():
            self.settle()
        self.tally.faults.update(expected.keys())
        self.tally.unnamed += unnamed()
        self._told = set(Path(self.store.files.address("digests")).glob("*.md"))

    def settle(self) -> None:
        self.served.start_night()
        self.served.await_quiet()

    def audit(self) -> Tally:
        """From the files themselves, and not through the store's catalogue."""
        tally, files = self.tally, {"report.html", *(f"{table}.parquet" for table in SCHEMAS)}
        for name, rows in self.folder.rows.items():
            folders = sorted(Path(self.store.files.address(f"reviews/{name}")).iterdir())
            tally.stored_in_part += [str(each) for each in folders if {path.name for path in each.iterdir()} != files]
            runs = pd.concat([pd.read_parquet(each / "runs.parquet") for each in folders])
            revisions = list(runs.loc[runs["scope"] == "full", "revision"])
            tally.reviews += len(runs)
            if runs.duplicated(["n_units", "scope"]).any() or revisions != list(range(1, len(revisions) + 1)):
                tally.stored_twice.append(name)
            if runs["n_units"].iloc[-1] != rows:
                tally.out_of_date.append(name)
            if name in tally.closes and not (is_closed(self.store.files, name) and runs["scope"].iloc[-1] == "full"):
                tally.lost_closes.append(name)
        tally.runs_left_open = len(self.served.open_runs())
        return tally


def served_costs(soak: Soak, rounds: int = 3) -> tuple[float, float]:
    """CPU seconds of `serve` and all below it, its server included: a night with no change, and one small review."""
    nights, reviews = [], []
    for number in range(rounds):
        soak.folder.add(name := f"small{number}", 200, covariates=["x"])
        before = soak.served.cpu_seconds()
        soak.served.close(name, by_event=False)
        soak.served.await_quiet()
        between = soak.served.cpu_seconds()
        soak.settle()
        reviews.append(between - before)
        nights.append(soak.served.cpu_seconds() - between)
    return statistics.median(nights), statistics.median(reviews)


def _command(*arguments: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "mlfrt", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def saving_costs(top: Path, n_reviews: int, n_experiments: int, rounds: int = 9) -> tuple[float, float]:
    """CPU seconds to save a small review with its plots: into a full store, and into an empty one."""
    folder, full = Folder(top / "saved"), mlfrt.Store(top / "full")
    path = folder.add("e0", 200, covariates=["x"])
    template = Path(str(mlfrt.review(path, store=top / "template").report)).parent
    run = pd.read_parquet(template / "runs.parquet")
    for number in range(n_reviews):
        revision, name = 1 + number // n_experiments, f"copy{number % n_experiments}"
        copy = Path(full.files.address(f"reviews/{name}/{revision:05d}-{number:012x}"))
        shutil.copytree(template, copy, copy_function=os.link, ignore=shutil.ignore_patterns("runs.parquet"))
        run.assign(experiment_id=name, review_id=copy.name, revision=revision).to_parquet(copy / "runs.parquet")
    full.refresh_index()
    costs: tuple[list[float], list[float]] = [], []
    for number in range(rounds):
        review = mlfrt.review(path, id=f"copy{number}")
        for store, seconds in zip((full, mlfrt.Store(top / f"empty{number}")), costs, strict=True):
            started = time.process_time()
            store.save(review)
            seconds.append(time.process_time() - started)
    return statistics.median(costs[0]), statistics.median(costs[1])


def study(*, quick: bool = False, seed: int = 0) -> str:
    """The table for docs/operating.md."""
    n_experiments, n_nights, n_stored = (12, 3, 100) if quick else (300, 20, 2000)
    chances = np.array([0.5, 0.5, 0.6, 0.3, 0.2, 0.2])
    with tempfile.TemporaryDirectory() as scratch, Served(top := Path(scratch)) as served:
        soak = Soak(top, served, n_experiments, seed)
        direct = ("--direct", "--store", top / "store")
        _command("nightly", soak.folder.path, *direct)  # the first reviews, which would only take longer under Prefect
        served.start()
        for night in range(n_nights):
            struck = soak.random.random(len(FAULTS)) < chances
            soak.night({fault for fault, strikes in zip(FAULTS, struck, strict=True) if strikes})
            print(f"Night {night + 1}: {dict(soak.tally.faults)}, unnamed: {soak.tally.unnamed}", flush=True)
        soak.settle()
        tally, night_and_review = soak.audit(), served_costs(soak)
        small = ("review", soak.folder.path / "small0.yaml", "--direct", "--store", top / "other")
        commands = _command("nightly", soak.folder.path, *direct), _command(*small)
        saves = saving_costs(top, n_stored, n_experiments)
    faults = ", ".join(f"{tally.faults[fault]} {fault}" for fault in FAULTS)
    rows = {
        f"Faults in {n_nights} nights of {n_experiments} experiments": faults,
        "Faults that no digest names": len(tally.unnamed),
        "Closes lost": f"{len(tally.lost_closes)} of {len(tally.closes)}, sent {tally.closes.total()} times",
        "Reviews stored twice, in part": f"{len(tally.stored_twice)}, {len(tally.stored_in_part)} of {tally.reviews}",
        "Experiments left out of date, runs left open": f"{len(tally.out_of_date)}, {tally.runs_left_open}",
        "A night with no change, over one small review: under `serve`": _ratio(*night_and_review),
        "The same, as `--direct` commands": _ratio(*commands),
        f"Saving into {n_stored:,} reviews, over saving into none": _ratio(*saves),
    }
    return "\n".join(["| Measure | Result |", "| --- | --- |", *(f"| {name} | {row} |" for name, row in rows.items())])


def _ratio(seconds: float, reference: float) -> str:
    return f"{seconds / reference:.2f} ({seconds:.2f} s and {reference:.2f} s)"
