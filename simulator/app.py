"""Sends each request to a simulated API, a page or the control API."""

import logging
from dataclasses import replace

from simulator import control, dashboard, gateway
from simulator.fields import ControlError
from simulator.providers import PAGES_AND_CONTROLS, SERVICES
from simulator.rendering import PageNotFound
from simulator.web import Refusal, Reply, Request, Routes, json_reply
from simulator.world import World

logger = logging.getLogger(__name__)
routes = Routes(control.routes, dashboard.routes, PAGES_AND_CONTROLS)


def respond(world: World, request: Request) -> Reply | None:
    prefix, _, rest = request.path.removeprefix("/").partition("/")
    try:
        if service := SERVICES.get(prefix):
            return gateway.serve(world, service, replace(request, path=f"/{rest}"))
        return _page_or_control(world, request, is_control=prefix == "control")
    except Refusal as refusal:
        return refusal.reply
    except Exception:
        logger.exception("The simulator failed on %s %s", request.method, request.path)
        return json_reply({"error": "The simulator itself failed; its log has the cause."}, 500)


def _page_or_control(world: World, request: Request, *, is_control: bool) -> Reply:
    origin = request.headers.get("origin")
    if is_control and origin and origin != f"http://{request.headers.get('host')}":
        raise ControlError("Pages of other sites may not use the control API.", 403)
    with world.store.transaction():
        world.run_due_jobs()
        if reply := routes.dispatch(world, request):
            return reply
    if is_control:
        raise ControlError(f"There is no {request.method} {request.path}.", 404)
    raise PageNotFound("There is no page at this address.")
