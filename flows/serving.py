"""The nightly and the on-close deployment, served from this process."""

from collections.abc import Callable
from typing import Any

from mlfrt.flows.nightly import nightly
from mlfrt.flows.on_close import review_on_close
from prefect import serve
from prefect.deployments.runner import EntrypointType
from prefect.events import DeploymentEventTrigger
from prefect.schedules import Cron

from mlfrt.operations.closing import DEPLOYMENT, EVENT, RESOURCE_PREFIX


def serve_deployments(parameters: dict[str, Any], *, cron: str, timezone: str, ready: Callable[[], None]) -> None:
    """Runs until interrupted. `ready` is called once the server has both deployments."""
    shared: dict[str, Any] = {"parameters": parameters, "entrypoint_type": EntrypointType.MODULE_PATH}
    on_close = DeploymentEventTrigger(
        expect={EVENT},
        match={"prefect.resource.id": f"{RESOURCE_PREFIX}*"},
        parameters={"resource": "{{ event.resource.id }}"},
    )
    deployments: list[Any] = [
        nightly.to_deployment("nightly", schedule=Cron(cron, timezone=timezone), **shared),
        review_on_close.to_deployment(DEPLOYMENT.partition("/")[2], triggers=[on_close], **shared),
    ]
    for deployment in deployments:
        deployment.apply()
    ready()
    # One run at a time: a review already uses every core. Schedules stay on, so a missed night is made up.
    serve(*deployments, limit=1, pause_on_shutdown=False, print_starting_message=False, query_seconds=3)
