"""The record that an experiment has closed. It outlives any server."""

import json
from datetime import UTC, datetime

from mlfrt.store.files import Files, slug


def is_closed(files: Files, experiment_id: str) -> bool:
    return files.read(f"closed/{slug(experiment_id)}.json") is not None


def record_close(files: Files, experiment_id: str) -> None:
    if not is_closed(files, experiment_id):
        record = {"experiment_id": experiment_id, "closed_at": datetime.now(UTC).isoformat()}
        files.write(f"closed/{slug(experiment_id)}.json", json.dumps(record).encode())
