"""Whether chunks are scored on Dask."""

import os

from mlfrt.errors import require_extra


def dask_address(given: str | None) -> str | None:
    """The address given, or else the environment's. Raises InputError if there is one and Dask is missing."""
    if address := given or os.environ.get("MLFRT_DASK"):
        require_extra("prefect_dask", "dask", "Dask")
    return address
