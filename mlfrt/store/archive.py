"""Saving, listing and reopening reviews. docs/store.md has the layout."""

import io
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from mlfrt.errors import InputError, UnavailableError, suggest
from mlfrt.records.review import SCHEMAS, Review
from mlfrt.records.tables import FORMAT_VERSION
from mlfrt.store.checkpoints import scratch_folder
from mlfrt.store.files import Files, slug

_MARKER = "runs.parquet"  # written last: a folder without it is no review
_FORMAT_1_TABLES = list(SCHEMAS)[:10]


class Pages(Protocol):
    """Whoever saves a review renders its pages."""

    def report(self, review: Review) -> str: ...

    def index(self, runs: list[dict[str, Any]]) -> str: ...


class Archive:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.files = Files(location if isinstance(location, str) else Path(location))

    def _folders(self, experiment_id: str | None = None) -> list[str]:
        """Complete reviews; each experiment's oldest first."""
        top = "reviews" if experiment_id is None else f"reviews/{slug(experiment_id)}"
        return [f"{top}/{name.rpartition('/')[0]}" for name in self.files.find(top) if name.endswith(f"/{_MARKER}")]

    def _table(self, folder: str, name: str) -> pa.Table:
        """Under today's schema: what an older format lacks is null, or an empty table."""
        schema = SCHEMAS[name]
        if name not in _FORMAT_1_TABLES and self._stored(folder, "runs")["format_version"][0].as_py() == 1:
            return schema.empty_table()
        return pa.concat_tables([schema.empty_table(), self._stored(folder, name)], promote_options="default")

    def _stored(self, folder: str, name: str) -> pa.Table:
        try:
            table = pyarrow.parquet.read_table(pa.BufferReader(self.files.read(f"{folder}/{name}.parquet") or b""))
        except (pa.ArrowInvalid, OSError):
            raise UnavailableError(
                f"{self.files.address(folder)}/{name}.parquet is damaged. Restore it, or remove that folder."
            ) from None
        if name == "runs" and table["format_version"][0].as_py() > FORMAT_VERSION:
            raise InputError(f"{self.files.address(folder)} was written by a newer mlfrt. Upgrade to read it.")
        return table

    def _open(self, folder: str) -> Review:
        tables = {name: self._table(folder, name).to_pandas() for name in SCHEMAS}
        return Review(**tables, report=self.files.address(f"{folder}/report.html"))

    def table(self, name: str, *, latest: bool = False) -> pd.DataFrame:
        """One table of every review, or of each experiment's `latest`."""
        if name not in SCHEMAS:
            raise InputError(f"The store has no table {name!r}. {suggest(name, SCHEMAS)}")
        folders = self._folders()
        if latest:
            folders = list({folder.rpartition("/")[0]: folder for folder in folders}.values())
        parts = [self._table(folder, name) for folder in folders]
        return pa.concat_tables([SCHEMAS[name].empty_table(), *parts], promote_options="default").to_pandas()

    def open(self, name: str) -> Review:
        """An experiment's latest review, or the review with this id."""
        if folders := self._folders(name) or [f for f in self._folders() if f.rpartition("/")[2] == name]:
            return self._open(folders[-1])
        known = self.table("runs", latest=True)["experiment_id"]
        raise InputError(
            f"{self.files.location} has no review of {name!r}. {suggest(name, known) if len(known) else 'It is empty.'}"
        )

    def current(self, experiment_id: str, fingerprint: str) -> Review | None:
        """The latest review, if it is of the same data and settings."""
        folders = self._folders(experiment_id)
        if folders and self._table(folders[-1], "runs")["fingerprint"][0].as_py() == fingerprint:
            self.files.remove(scratch_folder(experiment_id))  # of a run killed just after it stored this
            return replace(self._open(folders[-1]), unchanged=True)
        return None

    def add(self, review: Review, pages: Pages) -> Review:
        """Saving what is already the latest review stores nothing, so overlapping runs leave one."""
        experiment_id, key = review.run["experiment_id"], review.run["review_id"]
        with self.files.lock():
            latest = [folder.rpartition("/")[2] for folder in self._folders(experiment_id)[-1:]]
            number, _, latest_key = latest[0].partition("-") if latest else ("0", "", "")
            review_id = f"{int(number) + (latest_key != key):05d}-{key}"
            folder = f"reviews/{slug(experiment_id)}/{review_id}"
            if latest_key != key:
                review = replace(_labelled(review, review_id), images=review.images)
                tables = {f"{name}.parquet": _parquet(name, table) for name, table in reversed(review.tables.items())}
                self.files.write_folder(folder, {"report.html": pages.report(review).encode(), **tables})
            self._write_index(pages)
            self.files.remove(scratch_folder(experiment_id))
        return replace(self._open(folder), images=review.images)

    def _write_index(self, pages: Pages) -> None:
        rows = []
        for folder in self._folders():
            # One damaged or newer review must not stop every later one from being stored.
            with suppress(UnavailableError, InputError):
                rows.append(self._table(folder, "runs").to_pylist()[0] | {"link": f"{folder}/report.html"})
        self.files.write("index.html", pages.index(rows).encode())


def _labelled(review: Review, review_id: str) -> Review:
    return Review(**{name: table.assign(review_id=review_id) for name, table in review.tables.items()})


def _parquet(name: str, table: pd.DataFrame) -> bytes:
    arrow = pa.Table.from_pandas(table, SCHEMAS[name], preserve_index=False).replace_schema_metadata()
    pyarrow.parquet.write_table(arrow, buffer := io.BytesIO(), compression="zstd")
    return buffer.getvalue()
