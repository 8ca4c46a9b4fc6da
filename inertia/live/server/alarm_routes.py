"""The routes that acknowledge and shelve alarms. They run on the event loop, as the alarms do."""

from typing import Any

from fastapi import APIRouter, HTTPException, Request

from inertia.errors import InputError
from inertia.live.monitoring.alarms import Action, Alarms, Verb
from inertia.live.server import schemas

REFUSALS: dict[int | str, dict[str, Any]] = {
    403: {"description": "The request came from another site's page"},
    409: {"description": "No such alarm stands, or it has changed"},
}


def alarm_routes(alarms: Alarms) -> APIRouter:
    routes = APIRouter(prefix="/api/alarms", responses=REFUSALS)

    def act(verb: Verb, choice: schemas.AlarmChoice, request: Request, duration_s: float | None = None) -> Action:
        standing, now = alarms.standing.get((choice.area, choice.kind)), alarms.clock()
        if standing and choice.time not in (None, standing.time):
            raise HTTPException(409, "The alarm has changed since you saw it; read it again.")
        caller = request.client.host if request.client else "unknown"
        action = Action(choice.area, choice.kind, verb, now, caller, choice.note, duration_s and now + duration_s)
        try:
            alarms.act(action)
        except InputError as error:
            raise HTTPException(409, str(error)) from None
        return action

    @routes.post("/acknowledge", response_model=schemas.Action)
    async def acknowledge(choice: schemas.AlarmChoice, request: Request) -> Action:
        """Mark a standing alarm as seen, until its level rises or it has a new cause."""
        return act("acknowledge", choice, request)

    @routes.post("/shelve", response_model=schemas.Action)
    async def shelve(choice: schemas.Shelving, request: Request) -> Action:
        """Keep an alarm from the webhook for a time, unless its level rises or it has a new cause."""
        return act("shelve", choice, request, choice.duration_s)

    @routes.post("/unshelve", response_model=schemas.Action)
    async def unshelve(choice: schemas.AlarmChoice, request: Request) -> Action:
        """Take an alarm off the shelf, and announce it again."""
        return act("unshelve", choice, request)

    return routes
