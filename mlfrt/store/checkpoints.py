"""Scored chunks, kept until their review is stored, so that a killed run resumes."""

import hashlib
import io
from contextlib import suppress

import numpy as np

from mlfrt.errors import UnavailableError
from mlfrt.execution.jobs import Chunk, Job
from mlfrt.store.files import Files, slug


def scratch_folder(experiment_id: str) -> str:
    return f".scratch/{slug(experiment_id)}"


class Checkpoints:
    def __init__(self, files: Files, experiment_id: str, key: str) -> None:
        self._files, self._folder = files, f"{scratch_folder(experiment_id)}/{key}"
        self._saved = set(files.find(self._folder))
        with files.lock():  # fail now if the store is unwritable, and not after all the work
            files.write(f".scratch/.{key}/probe", b"probe", durable=False)
            files.remove(f".scratch/.{key}")

    @staticmethod
    def _name(job: Job, chunk: Chunk) -> str:
        return hashlib.sha256(repr((job.label, chunk)).encode()).hexdigest()[:24] + ".npy"

    def load(self, job: Job, chunk: Chunk) -> np.ndarray | None:
        if (name := self._name(job, chunk)) in self._saved:
            with suppress(UnavailableError, ValueError, EOFError):  # a damaged one is scored again
                return np.load(io.BytesIO(self._files.read(f"{self._folder}/{name}") or b""))
        return None

    def save(self, job: Job, chunk: Chunk, scores: np.ndarray) -> None:
        np.save(buffer := io.BytesIO(), scores)
        with suppress(UnavailableError):  # only a rerun would miss it
            self._files.write(f"{self._folder}/{self._name(job, chunk)}", buffer.getvalue(), durable=False)
