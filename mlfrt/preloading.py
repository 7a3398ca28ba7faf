"""Libraries that load on first use. Where a core is about to be free, they can be loaded there instead."""

from importlib import import_module

from mlfrt import telemetry


def import_slow_libraries() -> None:
    telemetry.switch_off()
    for module in ("great_expectations", "lightgbm", "matplotlib.figure", "matplotlib.backends.backend_svg"):
        import_module(module)
