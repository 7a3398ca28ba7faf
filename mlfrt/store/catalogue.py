"""
Every review's row of `runs` in one file, so that saving and listing need not read each review.

It is only a cache. The folders decide: it is checked against their names, and made again if it is lost.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from mlfrt import __version__
from mlfrt.errors import InputError
from mlfrt.records.review import SCHEMAS
from mlfrt.store.files import Files
from mlfrt.store.tables import MARKER, DamagedError, read_table, stacked

_FILE = "catalogue.arrow"
_OWN = {
    "shelf": pa.string(),  # the experiment's folder within reviews/
    "name": pa.string(),  # the review's folder within that
    "entry": pa.string(),  # on an experiment's latest row: its part of the index, once rendered
}
_SCHEMA = pa.schema([*SCHEMAS["runs"], *_OWN.items()], {"mlfrt": __version__})


class Catalogue:
    def __init__(self, files: Files) -> None:
        self._files, self._table = files, _load(files)
        self.changed = False
        self.faults: list[Exception] = []  # of the reviews that cannot be read, and so are left out

    def check(self, shelf: str) -> None:
        """Bring one experiment up to date."""
        self._follow({shelf: self._files.names(f"reviews/{shelf}")})

    def check_shelves(self) -> None:
        """Notice whole experiments that have come or gone, for the price of one listing."""
        present, known = set(self._files.names("reviews")), set(pc.unique(self._table["shelf"]).to_pylist())
        self._follow({shelf: self._files.names(f"reviews/{shelf}") for shelf in present ^ known})

    def check_all(self) -> None:
        listed: dict[str, list[str]] = {shelf: [] for shelf in pc.unique(self._table["shelf"]).to_pylist()}
        if self._files.local:
            listed |= {shelf: self._files.names(f"reviews/{shelf}") for shelf in self._files.names("reviews")}
        else:  # one request lists a thousand files, but only one folder
            for shelf, *rest in (path.split("/") for path in self._files.find("reviews")):
                if rest[1:] == [MARKER]:
                    listed.setdefault(shelf, []).append(rest[0])
        self._follow(listed)

    def _follow(self, listed: dict[str, list[str]]) -> None:
        """Drop the rows of folders that are gone from these shelves, and read those of new ones."""
        own = self._table.filter(_among(self._table["shelf"], listed)).select(["shelf", "name"])
        known = defaultdict(set)
        for shelf, name in zip(own["shelf"].to_pylist(), own["name"].to_pylist(), strict=True):
            known[shelf].add(name)
        rebuilt = {}
        for shelf, names in listed.items():
            added = [row for name in names if name not in known[shelf] and (row := self._read(shelf, name))]
            if added or known[shelf].difference(names):
                kept = self.shelf(shelf)
                kept = kept.filter(_among(kept["name"], names))
                rebuilt[shelf] = _numbered(stacked(_SCHEMA, [kept, *added]).sort_by("name"))
        if rebuilt:
            others = self._table.filter(pc.invert(_among(self._table["shelf"], rebuilt)))
            fresh = [_with(rows, "entry", [None] * len(rows)) for rows in rebuilt.values()]
            self._table, self.changed = stacked(_SCHEMA, [others, *fresh]).combine_chunks(), True

    def _read(self, shelf: str, name: str) -> pa.Table | None:
        folder = f"reviews/{shelf}/{name}"
        try:
            row = read_table(self._files, folder, "runs")
        except (DamagedError, InputError) as fault:
            if self._files.exists(f"{folder}/{MARKER}"):
                self.faults.append(fault)
            return None
        return row.append_column("shelf", [[shelf]]).append_column("name", [[name]])

    def shelf(self, shelf: str) -> pa.Table:
        """One experiment's rows, oldest first."""
        return self._table.filter(pc.equal(self._table["shelf"], shelf))

    def rows(self, *, latest: bool = False) -> pa.Table:
        """By experiment, and each one's oldest first."""
        table = self._table.take(self._latest_places()) if latest else self._table
        return table.sort_by([("shelf", "ascending"), ("name", "ascending")])

    def _latest_places(self) -> pa.Array:
        places = {shelf: place for place, shelf in enumerate(self._table["shelf"].to_pylist())}
        return pa.array(places.values(), pa.int64())

    def entries(self, render: Callable[[pa.Table], str]) -> list[str]:
        """Each experiment's part of the index, newest first. Only those whose reviews have changed are rendered."""
        places, entries = self._latest_places(), self._table["entry"].to_pylist()
        for place in places.to_pylist():
            if entries[place] is None:
                entries[place], self.changed = render(self.shelf(self._table["shelf"][place].as_py())), True
        self._table = _with(self._table, "entry", entries)
        newest_first = pc.array_sort_indices(self._table["created_at"].take(places), order="descending")
        return [entries[place] for place in places.take(newest_first).to_pylist()]

    def save(self) -> None:
        table, sink = self._table.select(_SCHEMA.names).cast(_SCHEMA), pa.BufferOutputStream()
        with pa.ipc.new_file(sink, _SCHEMA, options=pa.ipc.IpcWriteOptions(compression="lz4")) as writer:
            writer.write_table(table)
        self._files.write(_FILE, sink.getvalue().to_pybytes(), durable=False)


def _load(files: Files) -> pa.Table:
    content = files.read(_FILE) or b""
    with suppress(pa.ArrowException, OSError):
        table = pa.ipc.open_file(pa.BufferReader(content)).read_all()
        if table.schema.equals(_SCHEMA, check_metadata=True):
            return table
    return _SCHEMA.empty_table()


def _among(column: pa.ChunkedArray, values: Iterable[str]) -> pa.ChunkedArray:
    return pc.is_in(column, pa.array(values, pa.string()))


def _with(table: pa.Table, column: str, values: list[object]) -> pa.Table:
    field = _SCHEMA.field(column)
    return table.set_column(table.schema.get_field_index(column), field, pa.array(values, field.type))


def _numbered(rows: pa.Table) -> pa.Table:
    """Format 1 stored no revision, so its full reviews are counted."""
    revisions, last = rows["revision"].to_pylist(), 0
    for place, scope in enumerate(rows["scope"].to_pylist()):
        if scope == "full":
            last = revisions[place] = revisions[place] or last + 1
    return _with(rows, "revision", revisions)
