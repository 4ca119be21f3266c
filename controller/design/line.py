"""Chooses what surrounds the arm: the belt, the sensors, the stations and the wiring."""

from math import ceil, floor

import numpy as np

from controller.check.blind_spots import judged_by_x
from controller.check.dosing import nearest_stations
from controller.check.installation import latest_sensor_x
from controller.core.feeds.limits import RAMP_PEAK
from controller.design.motors import Duty, choose_drive
from controller.design.sheet import Sheet, UnfitError, Wish, round_up, rounded
from controller.machine import Machine
from trajectories.arm.model import GRAVITY
from trajectories.fill.cycle import Cycle
from trajectories.fill.recipe import Recipe

_FASTEST_BELT = 0.6  # m/s, at which open bottles still stand steadily
_LEAST_NECK_TIME = 0.025  # s in a beam, so that the second sensor gets enough samples
_BELT_MASS, _SLIDING = 3.0, 0.3  # kg/m, and the coefficient of friction on its guides
_BELT_ENDS = 2.0  # m of conveyor beyond the head's travel
_TIPPING_SHARE = 0.25  # of the acceleration that would tip a bottle over
_BELT_RESERVE = 1.5  # The friction of a wet conveyor is poorly known.
_RESERVE = 20  # mm between a sensor or a station and the limit of its place
_METERS_IN_A_MODULE = 8  # as many 32-bit counters as four PDOs hold
_PULSES_IN_TOLERANCE = 40


def check_belt_speed(recipe: Recipe) -> None:
    most = min(_FASTEST_BELT, recipe.neck_outer / _LEAST_NECK_TIME)
    if recipe.belt_speed > most + 1e-9:
        why = "open bottles stand steadily" if most == _FASTEST_BELT else "a beam sees each neck"
        raise UnfitError(f"the belt would run faster than {most:.3g} m/s, up to which {why}")


def choose_belt(sheet: Sheet, wish: Wish, cycle: Cycle) -> None:
    recipe = cycle.recipe
    sheet.assume("belt.control", "driven", "this machine drives its own belt")
    radius = sheet.assume("belt.pulley_diameter_mm", 100, "a small conveyor") / 2e3
    length = _BELT_ENDS + cycle.stroke + 4 * recipe.half_span
    bottle = 1.6 * recipe.fill * recipe.density  # kg, full and of glass
    mass = length * (_BELT_MASS + bottle / recipe.pitch)
    friction = rounded(_SLIDING * mass * GRAVITY * radius)
    friction = sheet.assume("belt.friction_nm", friction, f"{length:.1f} m with full glass bottles")
    steady = _TIPPING_SHARE * GRAVITY * wish.body_mm / wish.height_mm
    ramp = max(0.5, ceil(10 * RAMP_PEAK * recipe.belt_speed / steady) / 10)
    ramp = sheet.choose("belt.ramp_s", ramp, "gentle enough that no bottle tips over")
    speed = recipe.belt_speed / radius
    acceleration, inertia = RAMP_PEAK * speed / ramp, mass * radius**2
    inertia = sheet.fixed.get("belt.inertia_kg_m2", inertia)
    duty = Duty(
        np.array([_BELT_RESERVE * (friction + inertia * acceleration)]),
        np.array([speed * (1 + sheet.values["tracking.overspeed_percent"] / 100)]),
        np.array([acceleration]),
        inertia,
    )
    motor, ratio = choose_drive(sheet, wish, "belt", duty)
    sheet.choose("belt.inertia_kg_m2", rounded(inertia + motor.rotor_inertia_kg_m2 * ratio**2))
    sheet.enter("axis.belt", brake="none", following_error_deg=2)
    sheet.choose("belt.touch_probe", True)
    sheet.choose("tracking.starved_after_pitches", max(12, 2 * recipe.nozzles))
    # `place_stations` replaces these, when there is a whole machine to ask for their limits.
    sheet.enter("belt", sensor_x_mm=0, confirm_sensor_x_mm=0)
    sheet.choose("dosing.checkweigher_x_mm", 0)
    sheet.choose("ejector.x_mm", 0)
    sheet.assume("ejector.delay_ms", 20, "a small pneumatic pusher")


def place_stations(sheet: Sheet, machine: Machine, cycle: Cycle) -> None:
    recipe = cycle.recipe
    latest = min(latest_sensor_x(machine, cycle), judged_by_x(cycle)) * 1e3
    second = floor((latest - _RESERVE) / 10) * 10
    second = sheet.choose("belt.confirm_sensor_x_mm", second, "as near to the head as it may be")
    first = second - round_up(max(60, 2e3 * recipe.neck_outer), 10)
    sheet.choose("belt.sensor_x_mm", first, "just before the second sensor")
    scale, ejector = (x * 1e3 for x in nearest_stations(machine, cycle))
    reason = "just beyond the head's longest stroke"
    x = sheet.choose("dosing.checkweigher_x_mm", round_up(scale + _RESERVE, 10), reason)
    x = round_up(max(x, scale) + ejector - scale + recipe.body * 500 + _RESERVE, 10)
    sheet.choose("ejector.x_mm", x, "where each bottle's weight is known")


def choose_wiring(sheet: Sheet, recipe: Recipe) -> None:
    """The line's bus carries the belt and one module of meters. The others share a third bus."""
    modules = ceil(recipe.nozzles / _METERS_IN_A_MODULE)
    for number, port in enumerate(("arm", "line", "meters")[: 2 + (modules > 1)]):
        sheet.enter(f"port.{port}", device=f"/dev/ttyACM{number}", bitrate_kbit_s=1000)
    for node_id, name in enumerate(("j1", "j2", "j3", "belt"), 1):
        sheet.enter(f"axis.{name}", port="line" if name == "belt" else "arm", node_id=node_id)
    sheet.enter("io.panel", port="arm", node_id=9)
    for number in range(modules):
        sheet.enter(
            f"io.counters{number}", port="meters" if number else "line", node_id=32 + number
        )
    for nozzle in range(recipe.nozzles):
        sheet.enter(f"signal.valve_{nozzle}", node="panel", bit=nozzle)
    for bit, name in enumerate(("bottle_sensor", "estop_ok", "blocked", "confirm_sensor")):
        sheet.enter(f"signal.{name}", node="panel", bit=bit)
    for nozzle in range(recipe.nozzles):
        module, counter = divmod(nozzle, _METERS_IN_A_MODULE)
        sheet.enter(f"signal.meter_{nozzle}", node=f"counters{module}", bit=counter)
    for name, bit in (("ejector_pass", 0), ("eject_sensor", 0), ("tray_in_place", 1)):
        sheet.enter(f"signal.{name}", node="counters0", bit=bit)

    tolerance = recipe.fill_tolerance * 1e6
    sheet.choose("dosing.method", "meter", "it follows a change of pressure by itself")
    sizes = (digit * 10**power for power in range(-1, 4) for digit in (1, 2, 5))
    pulses = next((size for size in sizes if size * tolerance >= _PULSES_IN_TOLERANCE), 10_000)
    reason = f"{pulses * tolerance:.0f} pulses in the tolerance"
    sheet.choose("dosing.meter_pulses_per_ml", pulses, reason)
    sheet.choose("dosing.leak_ml", rounded(min(tolerance / 4, 1000), 2))
    sheet.choose("prime.step", [{"name": "Prime", "open_s": 0.5, "pause_s": 0.5, "pulses": 3}])
