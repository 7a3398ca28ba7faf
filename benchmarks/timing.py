"""One measurement of time and memory, each in a process of its own (Linux)."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.workloads import write_table

Measure = dict[str, float]

# A child starts out with its parent's peak memory, so a small process in between does the measuring.
_MEASURING = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
wall, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps({"cpu": used.ru_utime + used.ru_stime, "wall": wall, "gb": used.ru_maxrss * 1024e-9}))
"""


def workload(name: str, rows: int, n_outcomes: int) -> Measure:
    with TemporaryDirectory() as folder:
        write_table(Path(folder), rows, n_outcomes)
        return json.loads(subprocess.check_output([sys.executable, "-m", "benchmarks.workloads", name, folder]))


def review(rows: int, n_outcomes: int, n_arms: int = 2) -> Measure:
    """The whole command, from the interpreter's start to the stored report."""
    with TemporaryDirectory() as folder:
        path = write_table(Path(folder), rows, n_outcomes, n_arms)
        command = [sys.executable, "-m", "mlfrt", "review", str(path), "--direct", f"--store={folder}/store"]
        return json.loads(subprocess.check_output([sys.executable, "-c", _MEASURING, *command]))
