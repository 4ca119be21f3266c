"""Checks that the bottle, the wiring, the bus and the sensor suit a recipe."""

from collections.abc import Iterator
from math import floor

from controller.check.depth import depth_problems
from controller.check.dosing import dosing_problems
from controller.check.feeds import lane_problems
from controller.drives.cia402 import objects
from controller.drives.cia402.budget import MAX_BUS_LOAD, bus_loads, frames_in_a_tick
from controller.drives.cia402.planning import expected_plans
from controller.drives.opcua.budget import added_delay, gateway_problems
from controller.machine import BELT, Machine
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe

# Ticks from the drive's position latch to the first setpoint that can react to it.
_LATCH_TICKS = 4
# Three samples of the sensor must agree. The other three allow for lost frames.
_LEAST_SAMPLES_OF_A_NECK = 6


def fixed_problems(machine: Machine, recipe: Recipe) -> Iterator[str]:
    """Yield the problems that a different rate does not solve."""
    window = machine.tracking.sync_window
    if recipe.radial_clearance <= window + 1e-12:
        # Equal values must fail too, even after rounding in the conversion from millimetres.
        yield (
            f"neck clearance: a {recipe.needle * 1e3:g} mm needle in a {recipe.neck * 1e3:g} mm "
            f"neck has {recipe.radial_clearance * 1e3:.2f} mm on each side; it needs more than "
            f"tracking.sync_window_mm, {window * 1e3:g} mm"
        )
    yield from depth_problems(machine, recipe)
    if recipe.nozzles > machine.wiring.valve_count:
        yield (
            f"valves: the recipe has {recipe.nozzles} nozzles, but only "
            f"{machine.wiring.valve_count} valves are wired. Add them to [signal], or raise "
            "wiring.valve_count"
        )
    on_belt = any(pin.node == machine.axes[BELT].name for pin in machine.wiring.valves)
    if on_belt and not machine.belt.driven:
        yield (
            "valves: they are wired to the belt, whose drive the line owns. A fault there would "
            "shut them unnoticed, and could not be reset. Wire them to a joint or an I/O module"
        )
    for duty, plan in expected_plans(machine):
        yield from (
            f"{duty.name} {each.subject}: {each.advice(duty.place)}" for each in plan.problems
        )
    yield from gateway_problems(machine)
    yield from dosing_problems(machine, recipe)
    for feed in machine.feeds:
        yield from (f"{feed.name}: in its linkage, {problem}" for problem in feed.broken_limits)
    yield from lane_problems(machine, recipe)
    for port, load in bus_loads(machine).items():
        if load > MAX_BUS_LOAD:
            yield (
                f"bus load: port {port} would be {load:.0%} loaded at "
                f"{1 / machine.loop.period:.0f} Hz, above the limit of {MAX_BUS_LOAD:.0%}. Lower "
                "loop.rate_hz, raise the port's speed, or move a drive to another port"
            )


def limitations(machine: Machine) -> Iterator[str]:
    """Yield the features and protections that this machine lacks, according to its files."""
    for duty, plan in expected_plans(machine):
        yield from (
            f"{duty.name} {each.subject}: {each.advice(duty.place)}" for each in plan.losses
        )
    for port in machine.ports:
        if port.is_uart:
            yield (
                f"port {port.name}: a UART has no checksum, so a drive or a valve may obey a frame "
                "that was changed on its way. Prefer a native USB adapter or SocketCAN"
            )
        if (frames := frames_in_a_tick(machine, port)) > port.buffer_frames:
            yield (
                f"port {port.name}: each tick sends {frames} frames, but its buffer_frames is "
                f"{port.buffer_frames}. A small adapter may drop the second write"
            )


def sensor_timing_error(machine: Machine, recipe: Recipe) -> float:
    """Return the largest error, in m, of a bottle position that is timed instead of latched.

    The sensor's edge lies between two samples, which are two ticks apart if one frame is lost. The
    result is 0 if the drive latches the edge.
    """
    for duty, plan in expected_plans(machine):
        if duty.index == BELT and not plan.pdo_with(objects.RISING_LATCH, objects.FALLING_LATCH):
            return recipe.belt_speed * (1.0 + machine.tracking.overspeed) * machine.loop.period
    return 0.0


def latest_sensor_x(machine: Machine, cycle: Cycle) -> float:
    """Return the furthest downstream position, in m, that the bottle sensor may have.

    The last neck of a batch must have passed the beam when phase 1 starts.
    """
    belt, recipe = machine.belt, cycle.recipe
    speed = recipe.belt_speed * (1.0 + machine.tracking.overspeed)
    delay = belt.sensor_delay + belt.encoder_delay + _LATCH_TICKS * machine.loop.period
    run_up = speed * (cycle.durations[0] / 2 + delay + added_delay(machine))
    return recipe.start_x - run_up - recipe.half_span - recipe.neck_outer / 2


def sensor_problems(machine: Machine, cycle: Cycle) -> Iterator[str]:
    belt, latest = machine.belt, latest_sensor_x(machine, cycle)
    if belt.sensor_x > latest:
        yield (
            f"bottle sensor: at {belt.sensor_x * 1e3:g} mm it has not seen a whole batch when "
            f"phase 1 must start. Move it upstream, to belt.sensor_x_mm = {floor(latest * 1e3)} "
            "or less"
        )
    recipe = cycle.recipe
    error = sensor_timing_error(machine, recipe)
    # The timing error may use half of the spare clearance. The rest is for a belt that jams.
    room = (recipe.radial_clearance - machine.tracking.sync_window) / 2
    remedy = "Raise loop.rate_hz, or wire the sensor to a touch probe"
    if 0.0 < room < error:
        yield (
            f"bottle sensor: timing its input places a bottle to within {error * 1e3:.2f} mm, and "
            f"the neck has room for {room * 1e3:.2f} mm. {remedy}"
        )
    elif _LEAST_SAMPLES_OF_A_NECK * error > recipe.neck_outer:
        yield (
            f"bottle sensor: a neck passes it in {recipe.neck_outer / error:.1f} ticks, and timing "
            f"its input needs {_LEAST_SAMPLES_OF_A_NECK}. {remedy}"
        )
