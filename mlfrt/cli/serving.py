"""mlfrt serve and close."""

import re
import signal
import threading
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, suppress
from zoneinfo import available_timezones

from prefect.client.schemas.schedules import CronSchedule
from prefect.settings import get_current_settings

from mlfrt.cli.main import DONE
from mlfrt.errors import InputError, suggest
from mlfrt.execution.retries import with_retries
from mlfrt.locations import has_home
from mlfrt.operations import server
from mlfrt.operations.closing import close_experiment
from mlfrt.operations.cluster import dask_address
from mlfrt.operations.folder import list_experiments, require_folder
from mlfrt.operations.service_log import log_to_standard_error
from mlfrt.operations.session import refusals_explained
from mlfrt.store.files import Files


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
    directory, files = str(require_folder(options.directory)), Files(options.store)
    dask_address(options.dask)  # a missing extra should not wait for a server
    if not server.configured_api():
        server.require_protection(options.host)
    with_retries(files.require_writable)
    parameters = {
        "directory": directory,
        "store": files.location,
        "notification_block": options.notify,
        "workers": options.workers,
        "dask": options.dask,
        "timeout": options.timeout,
    }
    _on_stop(signal.default_int_handler)
    log_to_standard_error()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        stopping, own = threading.Event(), None
        if api := server.configured_api():
            server.require_reachable(api)
            ui = get_current_settings().ui_url or api.removesuffix("/api")
        else:
            own = stack.enter_context(server.started_server(options.host, options.port, unattended=True))
            api, ui = own.api, own.api.removesuffix("/api")
            stack.enter_context(server.using(api))
        stack.enter_context(refusals_explained(api))
        from mlfrt.flows.serving import serve_deployments

        def ready() -> None:
            _on_stop(lambda *_: stopping.set())  # from here on, a stop waits for the request in hand
            server.remember_serving(str(api), directory, files.location)
            print(f"Prefect UI: {server.shown(ui)}")
            print(f"Serving {count} experiments in {directory}; reviews go to {files.location}.")
            if not count:
                print("Warning: the folder has no experiment files (*.yaml).")
            if own and not has_home():
                print(f"This user has no home. Prefect's history and its queue are in {get_current_settings().home}.")
            print(f"Nightly at cron '{cron}' ({options.timezone}), and on `mlfrt close ID`. Ctrl-C stops.", flush=True)

        serve_deployments(parameters, cron=cron, timezone=options.timezone, ready=ready, stopping=stopping, server=own)
    return DONE


def _on_stop(handler: Callable[..., object]) -> None:
    for stop in (signal.SIGTERM, signal.SIGINT):  # a shell's background job starts with SIGINT ignored
        signal.signal(stop, handler)


def close(options: Namespace) -> int:
    closed = close_experiment(options.id, store=options.store, directory=options.directory)
    print(f"The close of {options.id!r} is recorded in {closed.store}.")
    print(f"The server accepted its review as flow run {closed.flow_run}.")
    return DONE
