"""Serves the page from a thread of the runner. Plant and daemon are other processes."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

from controller.hmi.listener import listen
from controller.hmi.server import ANNOUNCEMENT
from hil_sim.panel.routes import bench_server
from hil_sim.realtime.runner import RealtimeRun

_POLL = 0.1  # s
_LEAVING_TIME = 5.0


@contextmanager
def serving_page(run: RealtimeRun, port: int | None) -> Iterator[str]:
    """Serve the page on loopback, and yield its address. May raise `ConfigError`."""
    listener, done = listen(port=port), Event()
    url = listener.url

    async def serve() -> None:
        async with bench_server(listener, run).running():
            while not done.is_set():
                await asyncio.sleep(_POLL)

    thread = Thread(target=lambda: asyncio.run(serve()), name="page", daemon=True)
    thread.start()
    run.notices.append(ANNOUNCEMENT + url)
    try:
        yield url
    finally:
        done.set()
        thread.join(_LEAVING_TIME)
