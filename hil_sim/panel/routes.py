"""The bench panel's routes: play a scenario event, and read what the plant really saw."""

import asyncio
from pathlib import Path

from aiohttp import web

from controller.config.errors import ConfigError
from controller.hmi.guard import RequestError, read_object
from controller.hmi.listener import Listener
from controller.hmi.server import PageServer
from controller.opcua.client import UnreachableError
from controller.opcua.names import Role
from hil_sim.realtime.runner import RealtimeRun

# The panel may play only these events, because none of them names a file or ends the run.
EVENTS = (
    *("jam", "missing_bottles", "belt_speed", "link_down", "estop", "stall", "blocked"),
    *("valve_fault", "tray", "cap_bottle", "remove_bottle", "beam"),
)


def bench_server(listener: Listener, run: RealtimeRun) -> PageServer:
    def locate() -> tuple[str, None]:
        if run.opcua_url is None:
            raise UnreachableError("it is still starting")
        return run.opcua_url, None

    async def play(request: web.Request) -> web.Response:
        role = server.logins.require(request).role
        if role is not None and role < Role.OPERATOR:
            raise RequestError(403, f"a {role.label} may not disturb the bench")
        event = await read_object(request)
        if event.get("do") not in EVENTS:
            raise RequestError(400, f"the panel plays {', '.join(EVENTS)}")
        try:
            await asyncio.to_thread(run.inject, event)
        except ConfigError as error:
            raise RequestError(400, str(error)) from None
        return web.json_response({})

    async def truth(_: web.Request) -> web.Response:
        if run.snapshot is None:
            raise RequestError(503, "the plant is still starting")
        keys = ("bottles_filled", "spills", "collisions", "max_needle_error_mm")
        return web.json_response({key: getattr(run.snapshot.result, key) for key in keys})

    server = PageServer(listener, locate, views=["/bench/static/bench.js"])
    server.app.add_routes([web.post("/bench/event", play), web.get("/bench/plant", truth)])
    server.serve_files("/bench/static", Path(__file__).with_name("static"))
    return server
