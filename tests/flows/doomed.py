"""Work that kills the Dask worker it is on, at a chosen moment. Workers import this module."""

import os
import signal
import time
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mlfrt.tasks.runner import task_runner

WORK = ContextVar("work")  # a flow travels to the workers with all that it refers to, so its work is kept apart


def run_work(address):
    with task_runner(workers=2, dask=address) as runner:
        return WORK.get()(runner)


@dataclass(frozen=True)
class Trap:
    """It springs once, in a process other than the test's, after `passes` harmless visits."""

    folder: Path
    moment: str
    passes: int = 0
    spared: int = os.getpid()

    def visit(self, moment):
        if moment != self.moment or os.getpid() == self.spared:
            return
        for count in range(self.passes + 1):
            try:
                (self.folder / ("sprung" if count == self.passes else f"passed {count}")).touch(exist_ok=False)
            except FileExistsError:
                continue
            if count == self.passes:
                os.kill(os.getpid(), signal.SIGKILL)
            return


class Scores(np.ndarray):
    """Pickled when it is fetched."""

    def __reduce_ex__(self, protocol):
        self.trap.visit("fetching")
        return np.asarray(self).__reduce_ex__(protocol)


class Doomed:
    """A job, and a sweep's total."""

    def __init__(self, trap, label="doomed"):
        self.trap, self.label = trap, label

    def __setstate__(self, state):
        vars(self).update(state)
        self.trap.visit("receiving")

    def _answer(self, number):
        self.trap.visit("running")
        time.sleep(0.05)
        scores = np.array([number, os.getpid()]).view(Scores)
        scores.trap = self.trap
        return scores

    def score(self, chunk):
        return self._answer(chunk.start)

    def __call__(self, partition):
        return self._answer(partition.read([]))


@dataclass(frozen=True)
class Numbered:
    """A partition that leaves a file when it is read."""

    number: int
    folder: Path

    @property
    def label(self):
        return f"part {self.number}"

    def read(self, columns):
        (self.folder / f"read {self.number}").touch()
        return self.number
