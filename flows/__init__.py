"""Prefect flows: the order of the steps. Import them as mlfrt.flows."""

from mlfrt import telemetry

telemetry.switch_off()
