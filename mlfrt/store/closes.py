"""The record that an experiment has closed. It outlives any server."""

import json
from datetime import UTC, datetime

from mlfrt.store.files import Files, slug
from mlfrt.store.tables import DamagedError


def close_record(experiment_id: str) -> str:
    return f"closed/{slug(experiment_id)}.json"


def is_closed(files: Files, experiment_id: str) -> bool:
    return files.exists(close_record(experiment_id))


def closed_at(files: Files, experiment_id: str) -> datetime | None:
    record = _read(files, close_record(experiment_id))
    return None if record is None else record[1]


def record_close(files: Files, experiment_id: str, moment: datetime | None = None) -> None:
    """The first close counts. `moment` is when it was asked for, if that was not now."""
    if not is_closed(files, experiment_id):
        record = {"experiment_id": experiment_id, "closed_at": (moment or datetime.now(UTC)).isoformat()}
        files.write(close_record(experiment_id), json.dumps(record).encode())


def unreviewed_closes(files: Files) -> list[str]:
    """The ids that are closed and have no review at all."""
    reviewed = {f"{shelf}.json" for shelf in files.names("reviews")}
    records = [_read(files, f"closed/{name}") for name in files.names("closed") if name not in reviewed]
    return [record[0] for record in records if record]


def _read(files: Files, name: str) -> tuple[str, datetime] | None:
    if (content := files.read(name)) is None:
        return None
    try:
        record = json.loads(content)
        return record["experiment_id"], datetime.fromisoformat(record["closed_at"]).astimezone(UTC)
    except (ValueError, KeyError, TypeError):
        raise DamagedError(f"{files.address(name)} is damaged. Remove it, and close the experiment again.") from None
