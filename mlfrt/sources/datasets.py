"""Parquet files, folders and Delta tables, opened without reading their rows."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.fs

from mlfrt.errors import InputError
from mlfrt.keys import Source
from mlfrt.locations import is_url
from mlfrt.sources.columns import marking_intervals
from mlfrt.sources.listing import Listing, folder_values, list_files, reaching

# In nanoseconds, Spark's "never", 9999-12-31, would wrap round to 1816.
READ_OPTIONS = ds.ParquetReadOptions(coerce_int96_timestamp_unit="us")


def open_dataset(source: Source) -> ds.FileSystemDataset | None:
    """
    The live rows of a Parquet file, glob, folder or Delta table. None for any other source.

    Values are as stored: `columns.as_series` reads UUIDs, bytes, decimals and intervals.
    """
    return None if source.path is None else dataset_of(source.path, list_files(source.path))


def dataset_of(location: str, listing: Listing) -> ds.FileSystemDataset | None:
    if listing.kind == "other":
        return None
    system = pa.fs.PyFileSystem(pa.fs.FSSpecHandler(listing.system)) if is_url(location) else pa.fs.LocalFileSystem()
    with reading_parquet(location):
        if listing.kind == "delta":
            return _delta(location, pa.fs.SubTreeFileSystem(listing.root, system))
        return _parquet(list(listing.files), system)


@contextmanager
def reading_parquet(location: str) -> Iterator[None]:
    with reaching(location):
        try:
            yield
        except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError) as error:
            raise InputError(f"It cannot be read as Parquet ({str(error)[-300:]}). Export it again.") from None


def _parquet(paths: list[str], system: pa.fs.FileSystem) -> ds.FileSystemDataset:
    form = ds.ParquetFileFormat(READ_OPTIONS)
    files = [form.make_fragment(path, system) for path in paths]
    schemas = [marking_intervals(file.physical_schema, file.metadata.schema) for file in files]
    if len({schema.remove_metadata().to_string() for schema in schemas}) > 1:
        schemas = [pa.schema(map(_decoded, schema)) for schema in schemas]
    stored = pa.unify_schemas(schemas, promote_options="permissive")  # a column may be in only some files
    fragments = []
    in_folders: dict[str, pa.DataType] = {}
    for path, schema in zip(paths, schemas, strict=True):
        known = ds.scalar(True)
        for name, value in folder_values(path).items():
            if name in schema.names:  # the file's own column has the type and the spelling
                continue
            kind = stored.field(name).type if name in stored.names else in_folders.setdefault(name, pa.string())
            known &= ds.field(name).is_null() if value is None else ds.field(name) == pa.scalar(value).cast(kind)
        fragments.append(form.make_fragment(path, system, known))
    return ds.FileSystemDataset(fragments, pa.schema([*stored, *in_folders.items()]), form, system)


def _decoded(field: pa.Field) -> pa.Field:
    """Writers disagree on how to hold text, and files from several of them must still merge."""
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    return field.with_type(pa.large_string() if pa.types.is_string_view(kind) else kind)


def _delta(location: str, system: pa.fs.FileSystem) -> ds.FileSystemDataset:
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaError, DeltaProtocolError

    try:
        live = DeltaTable(location).to_pyarrow_dataset(filesystem=system, parquet_read_options=READ_OPTIONS)
    except DeltaProtocolError as error:
        raise InputError(
            "The Delta table uses a feature that its files alone do not show, such as deletion vectors or column "
            f"mapping ({str(error).partition(' but ')[0]}). Export it to Parquet, or read it with a `query`."
        ) from None
    except DeltaError as error:
        raise InputError(f"Its Delta log cannot be read ({str(error)[:200]}). Write the table again.") from None
    fragments = sorted(live.get_fragments(), key=lambda fragment: fragment.path)
    return ds.FileSystemDataset(fragments, live.schema, live.format, system)
