"""`fillctl hmi`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import ConfigOption, StateOption, guard
from controller.cli.connection import CertificateOption, ServerCertificateOption, Target, UrlOption

if TYPE_CHECKING:
    from controller.hmi.server import PageServer

PortOption = Annotated[
    int | None,
    typer.Option(
        "--hmi-port",
        metavar="PORT",
        min=0,
        max=65535,
        envvar="FILLCTL_HMI_PORT",
        help="The operator page's port; 0 takes any free one.",
        show_default="8080",
    ),
]


def hmi(
    address: Annotated[
        str,
        typer.Option(metavar="IP", help="Listen here. Off loopback it needs TLS and a login."),
    ] = "127.0.0.1",
    port: PortOption = None,
    tls_certificate: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Serve HTTPS with this PEM file, and require a login."),
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="That certificate's key, as PEM.")
    ] = None,
    url: UrlOption = None,
    config: ConfigOption = None,
    state: StateOption = None,
    certificate: CertificateOption = None,
    server_certificate: ServerCertificateOption = None,
) -> None:
    """Serve the operator page. It reaches the daemon over OPC UA, as the user who logs in."""
    import asyncio
    from contextlib import suppress

    from controller.hmi.listener import DEFAULT_PORT, listen
    from controller.hmi.server import ANNOUNCEMENT, PageServer

    with guard():
        daemon = Target(url, None, config, state, certificate, server_certificate).locate()
        # Operator panels have this port in a bookmark, so do not use another if it is busy.
        listener = listen(address, DEFAULT_PORT if port is None else port, tls_certificate, tls_key)
    notice = f"{ANNOUNCEMENT}{listener.url} for the daemon at {daemon[0]}"
    with suppress(KeyboardInterrupt):
        asyncio.run(_serve(PageServer(listener, lambda: daemon), notice))


async def _serve(server: "PageServer", notice: str) -> None:
    import asyncio
    import signal

    ended, loop = asyncio.Event(), asyncio.get_running_loop()
    signal.signal(signal.SIGTERM, lambda *_: loop.call_soon_threadsafe(ended.set))
    async with server.running():
        print(notice, flush=True)
        await ended.wait()
