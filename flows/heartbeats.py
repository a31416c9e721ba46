"""A scheduled run that is killed cannot say so. The server marks it as crashed once its heartbeats stop."""

import datetime
import logging
import os
from uuid import UUID

import httpx
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import StateType
from prefect.events.actions import ChangeFlowRunState
from prefect.events.schemas.automations import AutomationCore, EventTrigger, Posture
from prefect.events.schemas.events import ResourceSpecification

SECONDS = 30
"""Between heartbeats: the least that Prefect allows."""
_MISSED = 3
_BEAT = "prefect.flow-run.heartbeat"
_ENDS = ("Completed", "Failed", "Cancelled", "Cancelling", "Crashed", "TimedOut")


def watch(deployment: UUID, name: str) -> None:
    """Makes the automation for this deployment, or renews it."""
    silence = _MISSED * int(os.environ.get("PREFECT_FLOWS_HEARTBEAT_FREQUENCY", SECONDS))
    trigger = EventTrigger(
        match=ResourceSpecification({"prefect.resource.id": "prefect.flow-run.*"}),
        match_related=ResourceSpecification({"prefect.resource.id": f"prefect.deployment.{deployment}"}),
        after={_BEAT},
        expect={_BEAT, *(f"prefect.flow-run.{end}" for end in _ENDS)},
        for_each={"prefect.resource.id"},
        posture=Posture.Proactive,
        threshold=1,
        within=datetime.timedelta(seconds=silence),
    )
    crash = ChangeFlowRunState(
        state=StateType.CRASHED, message=f"No heartbeat for {silence} s: it was killed."
    )
    automation = AutomationCore(name=f"lossweave/{name}: mark killed runs", trigger=trigger, actions=[crash])
    try:
        with get_client(sync_client=True) as client:
            if known := client.read_automations_by_name(automation.name):
                client.update_automation(known[0].id, automation)
            else:
                client.create_automation(automation)
    except httpx.HTTPStatusError as error:  # An account may have no right to automations, or no more of them.
        logging.getLogger("lossweave").warning(
            "Warning: the server takes no automation (%s), so a killed run will stay Running.",
            error.response.status_code,
        )
