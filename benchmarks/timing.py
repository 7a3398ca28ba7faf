"""One measurement of time and memory, each in a process of its own (Linux)."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.workloads import table

Measure = dict[str, float]

# A child starts out with its parent's peak memory, so a small process in between does the measuring.
_MEASURING = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
wall, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps({"cpu": used.ru_utime + used.ru_stime, "wall": wall, "gb": used.ru_maxrss * 1024e-9}))
"""


def workload(name: str, rows: int) -> Measure:
    return json.loads(subprocess.check_output([sys.executable, "-m", "benchmarks.workloads", name, str(rows)]))


def review(rows: int, *, cores: int = 2, covariates: int = 10, even: bool = True, api: str | None = None) -> Measure:
    """The whole command, from the interpreter's start to the stored report. Uneven arms treat one unit in ten."""
    with TemporaryDirectory() as folder:
        data = table(rows, covariates)
        if not even:
            data["z"] *= data.index % 5 == 0
        data.to_parquet(path := Path(folder, "units.parquet"))
        flags = ["--treatment=z", "--outcome=y", f"--store={folder}/store", *([] if api else ["--direct"])]
        flags += [f"--covariate={name}" for name in data.filter(regex="^x")]
        del data
        pinned = ["taskset", "--cpu-list", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))]
        command = [sys.executable, "-c", _MEASURING, *pinned, sys.executable, "-m", "mlfrt", "review", str(path)]
        environment = os.environ | ({"PREFECT_API_URL": api} if api else {})
        return json.loads(subprocess.check_output([*command, *flags], env=environment))


def review_on_a_server(rows: int) -> Measure:
    from mlfrt.operations.server import own_server

    with own_server() as api:
        review(1_000, api=api)  # a server that is already running has seen a run before
        return review(rows, api=api)


def perfect_split() -> Measure:
    """Wall time of work with no serial part, on one thread and on two. Virtual cores slow each other down."""
    matrix, walls = np.ones((64, 1_024), np.float32), {"one": 0.0, "two": 0.0}

    def work(_: int) -> None:
        for _ in range(4):
            np.einsum("ij,kj,lj->ikl", matrix, matrix, matrix[:16])  # a long loop in C, without the GIL or BLAS

    for _ in range(5):
        for name, threads in (("one", 1), ("two", 2)):
            start = time.perf_counter()
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(work, range(2)))
            walls[name] += time.perf_counter() - start
    return walls
