"""mlfrt serve and close."""

import re
import signal
from argparse import Namespace
from contextlib import ExitStack, suppress
from pathlib import Path
from zoneinfo import available_timezones

import psutil
from prefect.client.schemas.schedules import CronSchedule
from prefect.settings import get_current_settings

from mlfrt.cli.main import DONE
from mlfrt.errors import InputError, suggest
from mlfrt.locations import absolute
from mlfrt.operations import server
from mlfrt.operations.closing import close_experiment
from mlfrt.operations.cluster import dask_address
from mlfrt.operations.folder import list_experiments
from mlfrt.operations.session import refusals_explained


def _cron(options: Namespace) -> str:
    if options.timezone not in available_timezones():
        raise InputError(
            f"There is no time zone {options.timezone!r}. {suggest(options.timezone, sorted(available_timezones()))}"
        )
    if options.cron is None:
        if not (time := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", options.time)):
            raise InputError(f"--time must be like 02:00 or 18:30, not {options.time!r}.")
        return f"{int(time[2])} {int(time[1])} * * *"
    try:
        return CronSchedule(cron=options.cron).cron
    except ValueError:
        raise InputError(f"--cron must be like '0 2 * * *', not {options.cron!r}.") from None


def serve(options: Namespace) -> int:
    cron, count = _cron(options), len(list_experiments(options.directory))
    directory, store = str(Path(options.directory).resolve()), absolute(options.store)
    dask_address(options.dask)  # a missing extra should not wait for a server
    parameters = {
        "directory": directory,
        "store": store,
        "notification_block": options.notify,
        "workers": options.workers,
        "dask": options.dask,
    }
    for stop in (signal.SIGTERM, signal.SIGINT):  # a shell's background job starts with SIGINT ignored
        signal.signal(stop, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if api := server.configured_api():
            server.require_reachable(api)
            ui = get_current_settings().ui_url or api.removesuffix("/api")
        else:
            api = stack.enter_context(server.own_server(options.host, options.port, unattended=True))
            ui = api.removesuffix("/api")
        stack.callback(_end_flow_runs, {child.pid for child in psutil.Process().children()})
        stack.enter_context(refusals_explained(api))
        from mlfrt.flows.serving import serve_deployments

        def ready() -> None:
            server.remember_serving(str(api), directory, store)
            print(f"Prefect UI: {server.shown(ui)}")
            print(f"Serving {count} experiments in {directory}; reviews go to {store}.")
            print(f"Nightly at cron '{cron}' ({options.timezone}), and on `mlfrt close ID`. Ctrl-C stops.", flush=True)

        serve_deployments(parameters, cron=cron, timezone=options.timezone, ready=ready)
    return DONE


def _end_flow_runs(spared: set[int]) -> None:
    """Reviews still running are our children. Their finished chunks are kept for the next run."""
    children = [child for child in psutil.Process().children(recursive=True) if child.pid not in spared]
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for child in children:
            with suppress(psutil.NoSuchProcess):
                end(child)
        children = psutil.wait_procs(children, timeout=5)[1]


def close(options: Namespace) -> int:
    closed = close_experiment(options.id, store=options.store, directory=options.directory)
    print(f"The close of {options.id!r} is recorded in {closed.store}.")
    print(f"The server accepted its review as flow run {closed.flow_run}.")
    return DONE
