"""Timing checks for drives behind a gateway. They replace the check of the CAN bus load."""

from collections.abc import Iterator
from math import ceil

from controller.machine import Machine

_EXCHANGES_PER_WATCHDOG = 4


def exchange_period(machine: Machine) -> float:
    """Return the seconds between two exchanges with the gateway, or 0 if there is no gateway."""
    return machine.gateway.exchange_ticks * machine.loop.period if machine.gateway else 0.0


def added_delay(machine: Machine) -> float:
    """Seconds that a gateway adds between an input and the first setpoint that can answer it."""
    return machine.gateway.lead + 2 * exchange_period(machine) if machine.gateway else 0.0


def gateway_problems(machine: Machine) -> Iterator[str]:
    gateway, loop, exchange = machine.gateway, machine.loop, exchange_period(machine)
    if gateway is None:
        return
    every = f"an exchange every {exchange * 1e3:g} ms"
    if gateway.lead < 2 * exchange - 1e-9:
        yield (
            f"gateway buffer: with {every}, one late command would empty it. Raise "
            f"gateway.lead_ms to {2 * exchange * 1e3:g} or more, or raise gateway.rate_hz"
        )
    if gateway.points < 2 * gateway.exchange_ticks:
        yield (
            f"gateway arrays: with {every}, a command must hold its own points and repeat the "
            f"last's. Raise gateway.points to {2 * gateway.exchange_ticks} or more"
        )
    least = max(_EXCHANGES_PER_WATCHDOG * exchange, gateway.lead)
    if loop.watchdog < least - 1e-9:
        yield (
            f"gateway watchdog: it must outlast the lead and {_EXCHANGES_PER_WATCHDOG} exchanges. "
            f"Raise loop.watchdog_ms to {ceil(least * 1e3 - 1e-6)} or more"
        )


def gateway_summary(machine: Machine) -> dict[str, float] | None:
    """Return the gateway's timing in ms, or None if there is no gateway.

    `reserve_ms` is the largest sum of network delay and host stall that the setpoint buffer covers.
    """
    if machine.gateway is None:
        return None
    exchange, lead = exchange_period(machine), machine.gateway.lead
    figures = {"exchange_ms": exchange, "lead_ms": lead, "reserve_ms": lead - exchange}
    return {key: round(seconds * 1e3, 6) for key, seconds in figures.items()}
