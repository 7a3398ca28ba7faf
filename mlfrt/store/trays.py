"""Records that wait in the store until someone has dealt with them, so that a killed run loses none."""

import uuid
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError

from mlfrt.store.files import Files

Record = TypeVar("Record", bound=BaseModel)


class Tray(Generic[Record]):
    def __init__(self, files: Files, folder: str, kind: type[Record]) -> None:
        self._files, self._folder, self._kind = files, folder, kind

    def put(self, record: Record) -> None:
        name = f"{datetime.now(UTC):%Y-%m-%dT%H%M%S.%fZ}-{uuid.uuid4().hex[:8]}.json"
        self._files.write(f"{self._folder}/{name}", record.model_dump_json().encode())

    def waiting(self) -> dict[str, Record]:
        """By name, oldest first."""
        records = {}
        for name in self._files.names(self._folder):
            with suppress(ValidationError):  # a damaged one must not hold up the others
                records[name] = self._kind.model_validate_json(self._files.read(f"{self._folder}/{name}") or b"")
        return records

    def clear(self, names: Iterable[str]) -> None:
        for name in names:
            self._files.delete(f"{self._folder}/{name}")
