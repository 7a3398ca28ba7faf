"""Running unattended: the nightly folder, closing an experiment, and the Prefect server."""

from mlfrt import telemetry

telemetry.switch_off()
