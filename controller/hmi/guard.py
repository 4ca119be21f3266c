"""The checks that every request must pass, and the headers that every response gets."""

import json
import re
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from controller.opcua.client import RefusedError, UnreachableError

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
_HTTP_STATUS = {"BadUserAccessDenied": 403, "BadNotFound": 404}


class RequestError(Exception):
    """Its text is shown to the operator."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def guard(names: frozenset[str]) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if not _is_our_host(request, names):
                raise RequestError(421, "this server does not go by that name")
            if not _is_our_origin(request):
                raise RequestError(403, "requests from another origin are refused")
            return await handler(request)
        except RequestError as error:
            status, reason = error.status, str(error)
        except RefusedError as error:
            status, reason = _HTTP_STATUS.get(error.status, 409), error.reason
        except UnreachableError as error:
            status, reason = 503, f"the daemon cannot be reached: {error}"
        return web.json_response({"error": reason}, status=status)

    return check


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


async def read_object(request: web.Request) -> dict[str, Any]:
    return parse_object(await request.read())


def parse_object(text: str | bytes) -> dict[str, Any]:
    try:
        value = json.loads(text)
        # This raises `ValueError` for NaN and for an unpaired Unicode surrogate.
        json.dumps(value, ensure_ascii=False, allow_nan=False).encode()
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise RequestError(400, "the request must be one JSON object")
    return value


def _is_our_host(request: web.Request, names: frozenset[str]) -> bool:
    """True if the Host header names this server.

    This prevents DNS rebinding, in which another site points its own name at our address. The port
    is not checked, so that tunnels work.
    """
    match = _HOST.fullmatch(request.headers.get("Host", "").lower())
    if not match:
        return False
    name = match[1] or match[2]
    reached = request.get_extra_info("sockname", ("",))[0]
    return name == reached or name in names or f"*.{name.partition('.')[2]}" in names


def _is_our_origin(request: web.Request) -> bool:
    """True if the request comes from our own page, or only opens the page."""
    if origin := request.headers.get("Origin"):
        return origin.lower() == f"{request.scheme}://{request.host}".lower()
    if request.method not in ("GET", "HEAD") or "Upgrade" in request.headers:
        return False
    # Browsers send no Origin header with a plain GET. Another site may only link to the main page.
    foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    return not foreign or request.path == "/"
