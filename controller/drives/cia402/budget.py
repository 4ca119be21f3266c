"""How much of each port's capacity the cyclic traffic takes, in the worst case."""

from controller.drives.cia402.frames import REMOTE
from controller.drives.cia402.plan import Plan
from controller.drives.cia402.planning import expected_plans
from controller.machine import HEARTBEATS_PER_WATCHDOG, Machine, Port

MAX_BUS_LOAD = 0.8  # The rest is for EMCY, retransmission, and SDO, which reads the valves back.
_UART_BITS_PER_CHARACTER = 10
_SDO_BYTES = 8


def bus_loads(machine: Machine) -> dict[str, float]:
    """By port name: the load of its CAN bus, or of its UART if that is higher. 1 is full."""
    return {port.name: _load(machine, port) for port in machine.ports}


def frames_in_a_tick(machine: Machine, port: Port) -> int:
    """The frames that we send at every tick, with the SYNC."""
    return 1 + sum(len(plan.rpdos) + plan.polled_position for plan in _plans(machine, port))


def _plans(machine: Machine, port: Port) -> list[Plan]:
    return [plan for duty, plan in expected_plans(machine) if duty.port == port.name]


def _load(machine: Machine, port: Port) -> float:
    plans = _plans(machine, port)
    if not plans:
        return 0.0
    ticks = 1 / machine.loop.period
    beats = HEARTBEATS_PER_WATCHDOG / machine.loop.watchdog
    # Each item is a number of frames a second, and the bytes of data in each.
    lifelines = {plan.lifeline for plan in plans if plan.lifeline}
    sent = [(ticks, 0), *((beats, 0 if can_id & REMOTE else 1) for can_id, _ in lifelines)]
    received = [(beats, 1) for plan in plans if plan.reports_state]
    for plan in plans:
        polls = [(ticks, _SDO_BYTES)] * plan.polled_position
        sent += [*polls, *((ticks, pdo.size) for pdo in plan.rpdos)]
        received += [*polls, *((ticks, pdo.size) for pdo in plan.tpdos)]
    # This counts every stuff bit, and the gap between frames.
    can = sum(rate * (55 + 10 * size) for rate, size in sent + received) / port.bitrate
    if not port.is_uart:
        return can
    # A UART is full duplex, so its busier direction counts.
    characters = max(sum(rate * (6 + 2 * size) for rate, size in way) for way in (sent, received))
    return max(can, characters * _UART_BITS_PER_CHARACTER / port.baud)
