"""Speed, as ratios of measurements made in one run. Wall times need an otherwise idle machine (Linux)."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import CACHE
from benchmarks.workloads import LEARNERS, table

Measure = dict[str, float]

# A child starts out with its parent's peak memory, so a small process in between does the measuring.
_MEASURING = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
wall, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps({"cpu": used.ru_utime + used.ru_stime, "wall": wall, "gb": used.ru_maxrss * 1024e-9}))
"""


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )


def _workload(name: str, rows: int) -> Measure:
    return json.loads(subprocess.check_output([sys.executable, "-m", "benchmarks.workloads", name, str(rows)]))


def _review(
    rows: int, *, cores: int = 2, covariates: int = 10, api: str | None = None, tests: str | None = None
) -> Measure:
    """The whole command, from the interpreter's start to the stored report."""
    with TemporaryDirectory() as folder:
        data = table(rows, covariates)
        data.to_parquet(path := Path(folder, "units.parquet"))
        command = [
            sys.executable,
            "-m",
            "mlfrt",
            "review",
            str(path),
            "--treatment=z",
            "--outcome=y",
            f"--store={folder}/store",
        ]
        command += [f"--covariate={name}" for name in data.filter(regex="^x")] + ([] if api else ["--direct"])
        command += [f"--tests={tests}"] if tests else []
        del data
        pinned = ["taskset", "--cpu-list", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))]
        environment = os.environ | ({"PREFECT_API_URL": api} if api else {})
        return json.loads(
            subprocess.check_output([sys.executable, "-c", _MEASURING, *pinned, *command], env=environment)
        )


def _review_on_a_server(rows: int) -> Measure:
    from mlfrt.operations.server import own_server

    with own_server() as api:
        _review(1_000, api=api)  # a server that is already running has seen a run before
        return _review(rows, api=api)


def figures(*, quick: bool, fresh: bool) -> Iterator[Figure]:
    """Quick mode has a fiftieth of the rows: it checks the study, and says little about the targets."""
    path = CACHE / ("speed-quick.json" if quick else "speed.json")
    saved: dict[str, Measure] = json.loads(path.read_text()) if path.exists() and not fresh else {}

    def measure(function: Callable[..., Measure], *arguments: object, **options: object) -> Measure:
        if (key := f"{function.__name__} {arguments} {options}") not in saved:
            saved[key] = function(*arguments, **options)
            print(f"{time.strftime('%X')} {key}: {saved[key]}", file=sys.stderr, flush=True)
            CACHE.mkdir(exist_ok=True)
            path.write_text(json.dumps(saved, indent=1))
        return saved[key]

    def cpu(name: str, rows: int) -> float:
        return measure(_workload, name, rows)["cpu"]

    small, large, huge = (rows // (50 if quick else 1) for rows in (100_000, 1_000_000, 10_000_000))
    for rows in (small, large):
        yield Figure(f"C at {rows:,} rows", cpu("C", rows), "CPU s")
        yield Figure(f"Fast global test, {rows:,} rows", cpu("global", rows) / cpu("C", rows), "C", at_most=1)
    refits = cpu("three refits", small) / 3 * 1_000
    yield Figure(
        f"Refitting LightGBM for every draw, over the fast test, {small:,} rows",
        refits / cpu("global", small),
        "times",
        at_least=1_000,
    )
    yield Figure(
        f"Spillover test, {large:,} nodes and {10 * large:,} ties",
        cpu("spillover", large) / cpu("C", large),
        "C",
        at_most=5,
    )
    yield Figure(
        "`scipy.stats.permutation_test` over `mean_difference`",
        cpu("scipy", small) / cpu("mean difference", small),
        "times",
        at_least=3,
    )
    yield Figure(
        f"Global test, 200 covariates over 10, {small:,} rows",
        cpu("wide", small) / cpu("global", small),
        "times",
        at_most=30,
    )

    review = measure(_review, large)
    yield Figure(f"Whole direct review, {large:,} rows", review["cpu"] / cpu("C", large), "C", at_most=5)
    yield Figure("Its wall time on two cores", review["wall"], "s")
    yield Figure("Its peak memory", review["gb"], "GB", at_most=3)
    yield Figure(
        "Its wall time on two cores over one",
        review["wall"] / measure(_review, large, cores=1)["wall"],
        "times",
        at_most=0.6,
    )
    yield Figure(
        "Its wall time added by Prefect, on a running server",
        100 * (measure(_review_on_a_server, large)["wall"] / review["wall"] - 1),
        "%",
        at_most=15,
    )
    before, after = (measure(_review, rows, tests="global") for rows in (large, huge))
    for kind, name in (("cpu", "CPU time"), ("gb", "peak memory")):
        what = f"Review with the global test only: {name} at {huge:,} rows over {large:,}"
        yield Figure(what, after[kind] / before[kind], "times", at_most=10)
    wide = measure(_review, small, covariates=200)["cpu"] / measure(_review, small)["cpu"]
    yield Figure(f"Whole review, 200 covariates over 10, {small:,} rows", wide, "times", at_most=30)
    for learner in LEARNERS:
        rows = (small if learner == "linear" else small // 50) if not quick else 200
        ours, plain = (measure(_workload, f"{kind}:{learner}", rows) for kind in ("refit", "plain refit"))
        for kind, name in (("cpu", "CPU"), ("wall", "wall")):
            yield Figure(
                f"A scikit-learn loop over the refit path, {learner}, {rows:,} rows, {name} time",
                plain[kind] / ours[kind],
                "times",
                at_least=1,
            )
