"""When two reviews are of the same thing."""

import hashlib
import json

from mlfrt import __version__
from mlfrt.experiment.spec import Experiment
from mlfrt.intake.units import Units

# Where the data lives and how work is cut up change no result; the status shows in the scope.
_NOT_IN_FINGERPRINT = {
    "status": True,
    "closes_at": True,
    "chunk_size": True,
    "data": {"path"},
    "network": {"edges": {"path"}},
    "design": {"assignments": {"path"}},
}


def fingerprint(experiment: Experiment, units: Units, scope: str) -> str:
    # Defaults are left out, so that a later release's new keys do not make every experiment look changed.
    settings = experiment.model_dump(mode="json", exclude_defaults=True, exclude=_NOT_IN_FINGERPRINT)  # type: ignore[arg-type]
    return hashlib.sha256(json.dumps([settings, units.data_hash, scope], sort_keys=True).encode()).hexdigest()


def review_key(fingerprint: str) -> str:
    """The same for two runs exactly when their numbers are."""
    return hashlib.sha256(f"{fingerprint} {__version__}".encode()).hexdigest()[:12]
