"""Prefect tasks: thin wrappers that add retries and artifacts. Import them as mlfrt.tasks."""

from mlfrt import telemetry

telemetry.switch_off()
