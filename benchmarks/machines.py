"""The shipped machine at other loop rates and with more axes, within its bus budget."""

from typing import Any

from controller.config.files import machine_file
from controller.config.text import read_toml
from controller.drives.cia402.budget import MAX_BUS_LOAD, bus_loads
from controller.machine import FIRST_FEED
from hil_sim.realtime.runner import FOR_EVER
from hil_sim.scenario.file import Scenario, Setup, make_setup

_PORT_OF = {"j3": "head", "unscrambler": "infeed", "candy": "infeed"}
_FEEDS_ON_A_PORT = 4  # at 500 Hz


def shipped(**overrides: Any) -> Setup:
    setup = make_setup(Scenario(duration_s=FOR_EVER, machine=overrides))
    for port, load in bus_loads(setup.machine).items():
        if load > MAX_BUS_LOAD:
            raise ValueError(f"the benchmark's port {port} is {load:.0%} loaded")
    return setup


def at_one_kilohertz() -> Setup:
    """A CAN bus carries two plain axes at this rate, so the eight and the meters need six ports."""
    moved = {name: {"port": port} for name, port in _PORT_OF.items()}
    return shipped(
        loop={"rate_hz": 1000},
        port={port: {"device": f"/dev/{port}"} for port in (*_PORT_OF.values(), "meters")},
        axis={"j3": moved.pop("j3")},
        feed=moved,
        io={"panel": {"port": "head"}, "counters": {"port": "meters"}},
    )


def with_axes(count: int) -> Setup:
    """Every feed is a copy of the candy pusher, so that each added axis is the same work."""
    feeds = read_toml(machine_file(None))["feed"]
    names = [*feeds, *(f"pusher{n}" for n in range(count - FIRST_FEED - len(feeds)))]
    same = feeds["candy"] | {"push": "slower", "speed_law": "even"}
    copies = {
        name: same | {"port": f"feeds{n // _FEEDS_ON_A_PORT}", "node_id": 5 + n}
        for n, name in enumerate(names)
    }
    ports = {feed["port"]: {"device": f"/dev/{feed['port']}"} for feed in copies.values()}
    return shipped(port=ports, feed=copies)
