"""Third-party telemetry is off unless the user's environment turns it on."""

import os

_SWITCHES = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "GX_ANALYTICS_ENABLED": "false",
}


def switch_off() -> None:
    """Call before importing Prefect or Great Expectations: both read these on import."""
    for name, value in _SWITCHES.items():
        os.environ.setdefault(name, value)
