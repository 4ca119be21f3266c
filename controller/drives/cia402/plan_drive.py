"""The plan for a CiA 402 drive."""

from math import isclose

from controller.drives.cia402 import features, units
from controller.drives.cia402 import objects as o
from controller.drives.cia402.features import Way
from controller.drives.cia402.objects import Entry
from controller.drives.cia402.pdos import EVERY_SYNC
from controller.drives.cia402.plan import Planner
from controller.machine import Axis, Pin

# Each of these lists the values that will do, with the best first.
_ABORT_OPTIONS = (3, 1)  # a quick stop, or a fault with its own reaction
_FAULT_OPTIONS = (2, 1, 3, 4)  # Stop on the quick stop ramp, the usual ramp, or at a limit.
_QUICK_STOP_OPTIONS = (*_FAULT_OPTIONS, 6, 5, 7, 8)  # With the last four it stays in quick stop.
_LINEAR_INTERPOLATION = 0
_PROBE_EVERY_RISING_EDGE, _PROBE_EVERY_FALLING_EDGE = 0x13, 0x23
_FOR_A_FALLING_EDGE = {o.RISING_EDGES: o.FALLING_EDGES, o.RISING_LATCH: o.FALLING_LATCH}
_TO_A_MODULE = "Wire them to an I/O module, and name it in [signal]"


def plan_drive(planner: Planner, axis: Axis) -> None:
    """What the drive cannot run without claims its room in the PDOs before the rest."""
    duty, tpdos = planner.duty, planner.tpdos
    if duty.driven:
        _choose_mode(planner)
    if duty.output_mask:
        _arrange_outputs(planner)
    planner.use(features.POSITION_FEEDBACK, lambda way: tpdos.place(*way.entries))
    if duty.inputs:
        ways = features.INPUT_PINS.ways[:1]
        planner.use(features.INPUT_PINS, lambda way: tpdos.place(*way.entries), ways, _TO_A_MODULE)
    units.agree_position_unit(planner, axis.drive)
    if duty.probed:
        _arrange_probe(planner, duty.probed)
    if duty.driven:
        planner.use(features.MEASURED_TORQUE, lambda w: tpdos.place_beside(o.POSITION, *w.entries))
        _confirm_motor(planner, axis)
        _protect(planner, axis)
        _arrange_homing(planner, axis)
    else:
        tpdos.place_beside(o.POSITION, o.TORQUE)
    if planner.plan.mode:
        _arrange_interpolation(planner)
        _arrange_feedforward(planner, axis)
    planner.communicate(watchdog=duty.driven)


def _offers(planner: Planner, mode: int) -> bool:
    """A drive that does not state its modes is given the benefit of the doubt until set-up."""
    stated = planner.abilities.value(o.SUPPORTED_MODES)
    listed = not stated or stated >> mode - 1 & 1 == 1
    return listed and planner.abilities.accepts(o.MODE, mode)


def _choose_mode(planner: Planner) -> None:
    def attempt(way: Way) -> bool:
        mode = o.CSP_MODE if o.TARGET in way.entries else o.INTERPOLATED_MODE
        if not (_offers(planner, mode) and planner.rpdos.place(*way.entries)):
            return False
        planner.plan.mode = mode
        return planner.set(o.MODE, mode)

    planner.use(features.POSITION_MODE, attempt, remedy="Choose a drive that has one of them")


def _arrange_interpolation(planner: Planner) -> None:
    abilities, period = planner.abilities, planner.duty.loop.period
    if planner.plan.mode == o.INTERPOLATED_MODE:
        planner.insist(o.INTERPOLATION_KIND, _LINEAR_INTERPOLATION)
        planner.set_all((o.BUFFER_ACCESS, o.BUFFER_ACCESS), (0, 1))  # Clear it, then open it.
    if not abilities.has(o.PERIOD_VALUE):
        return
    exponent = abilities.find(o.PERIOD_EXPONENT)
    if exponent is None or (not exponent.writable and exponent.value is None):
        usable = [-3]  # This is the profile's default.
    else:
        usable = [each for each in (-3, -4, -5, -6) if abilities.accepts(o.PERIOD_EXPONENT, each)]
    options = [(min(255, round(period / 10.0**power)), power) for power in usable]
    options.sort(key=lambda option: round(abs(option[0] * 10.0 ** option[1] - period), 9))
    for value, power in options:
        if isclose(value * 10.0**power, period, rel_tol=0.02) and planner.set(
            o.PERIOD_VALUE, value
        ):
            planner.set(o.PERIOD_EXPONENT, power)
            return
    milliseconds = max(1, round(period * 1e3))
    cause = f"{o.PERIOD_VALUE} cannot be {period * 1e3:.4g} ms"
    if isclose(milliseconds, period * 1e3):
        planner.refuse("period", f"{cause}. Choose a loop.rate_hz that its manual allows")
    else:
        text = f"{cause}. For a whole number of milliseconds,"
        planner.refuse("period", text, table="loop", rate_hz=round(1000 / milliseconds, 3))


def _arrange_feedforward(planner: Planner, axis: Axis) -> None:
    """The profile defines the offsets for cyclic synchronous position mode alone."""
    rpdos, cyclic = planner.rpdos, planner.plan.mode == o.CSP_MODE

    def with_velocity(way: Way) -> bool:
        possible = cyclic and planner.abilities.maps(o.VELOCITY_OFFSET, from_device=False)
        known = possible and units.agree_velocity_unit(planner, axis.drive)
        return known and rpdos.place(*way.entries)

    planner.use(features.VELOCITY_FEEDFORWARD, with_velocity)
    planner.use(features.TORQUE_FEEDFORWARD, lambda way: cyclic and rpdos.place(*way.entries))
    for pdo in rpdos.pdos:
        if not planner.abilities.accepts(pdo.slot.transmission, EVERY_SYNC):
            planner.give_up("sync", f"it acts on {pdo.slot} at once, and not at the next SYNC")


def _arrange_outputs(planner: Planner) -> None:
    duty = planner.duty

    def attempt(way: Way) -> bool:
        holds = planner.abilities.accepts(o.OUTPUTS, duty.output_mask)
        return (
            holds and planner.rpdos.place(o.OUTPUTS) and planner.set(o.OUTPUTS, duty.idle_outputs)
        )

    remedy = _TO_A_MODULE if duty.outputs else 'Let the drive work its brake: brake = "drive"'
    if planner.use(features.OUTPUT_PINS, attempt, features.OUTPUT_PINS.ways[:1], remedy):
        planner.insist(o.OUTPUT_MASK, duty.output_mask)
        if duty.outputs:
            ways = features.OUTPUT_READBACK.ways[:1]
            readable = planner.abilities.readable(o.OUTPUTS)
            planner.plan.readback = bool(
                planner.use(features.OUTPUT_READBACK, lambda _: readable, ways)
            )


def _arrange_probe(planner: Planner, sensor: Pin) -> None:
    function = _PROBE_EVERY_FALLING_EDGE if sensor.active_low else _PROBE_EVERY_RISING_EDGE

    def for_sensor(entry: Entry) -> Entry:
        return _FOR_A_FALLING_EDGE.get(entry, entry) if sensor.active_low else entry

    def attempt(way: Way) -> bool:
        armed = planner.abilities.accepts(o.PROBE_FUNCTION, function)
        if not (armed and planner.tpdos.place(*way.entries[1:])):
            return False
        planner.set(o.PROBE_FUNCTION, 0)  # It is armed by a change, so it is first switched off.
        return planner.set(o.PROBE_FUNCTION, function)

    ways = [Way(tuple(map(for_sensor, way.entries))) for way in features.TOUCH_PROBE.ways]
    planner.use(features.TOUCH_PROBE, attempt, ways)


def _confirm_motor(planner: Planner, axis: Axis) -> None:
    abilities = planner.abilities
    expected = axis.motor.rated_torque / abs(axis.drive.gear_ratio)
    stated = abilities.value(o.RATED_TORQUE)
    if not abilities.live:  # The value in a file is the factory's, and not this motor's.
        planner.use(features.RATED_TORQUE, lambda _: abilities.has(o.RATED_TORQUE))
        return
    agrees = {
        way: isclose((stated or 0) * unit, expected, rel_tol=0.02, abs_tol=unit / 2)
        for way, unit in zip(features.RATED_TORQUE.ways, (1e-3, 1e-6), strict=True)
    }
    if not stated or any(agrees.values()):
        planner.use(features.RATED_TORQUE, agrees.__getitem__)
        return
    text = (
        f"it has {stated} mN·m in {o.RATED_TORQUE}, where the machine file has {expected:g} N·m. "
        "Set it up for this motor with the maker's tool. Or, if the drive is right,"
    )
    planner.refuse(features.RATED_TORQUE.name, text, rated_torque_nm=stated / 1000)


def _protect(planner: Planner, axis: Axis) -> None:
    share = min(0xFFFF, round(1000 * axis.drive.torque_limit / axis.motor.rated_torque))
    at_motor = axis.drive.torque_limit / abs(axis.drive.gear_ratio)
    planner.use(
        features.TORQUE_LIMIT,
        lambda way: planner.set_all(way.entries, (share, share)),
        remedy=f"limit its current to the axis's torque limit. For {axis.name} that is "
        f"{share / 10:.0f} % of the rated current, or {at_motor:.3g} N·m",
    )
    planner.use(
        features.QUICK_STOP,
        lambda _: planner.set(o.QUICK_STOP_OPTION, *_QUICK_STOP_OPTIONS),
        remedy="make a quick stop brake on a ramp",
    )
    planner.use(
        features.FAULT_REACTION,
        lambda _: planner.set(o.FAULT_OPTION, *_FAULT_OPTIONS),
        remedy="make it stop on a ramp after a fault",
    )
    planner.use(
        features.LINK_REACTION,
        lambda _: planner.set(o.ABORT_OPTION, *_ABORT_OPTIONS),
        features.LINK_REACTION.ways[:1],
        remedy="make it stop on a ramp when its watchdog runs out",
    )


def _arrange_homing(planner: Planner, axis: Axis) -> None:
    method = axis.drive.homing_method
    if method is not None:
        planner.use(
            features.HOMING,
            lambda _: _offers(planner, o.HOMING_MODE) and planner.set(o.HOMING_METHOD, method),
            remedy="Give a homing_method from its manual, or use an absolute encoder",
        )
