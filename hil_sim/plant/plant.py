"""The whole simulated machine, advanced in fixed steps."""

from math import ceil, inf, tau
from random import Random
from typing import Final

from controller.machine import BELT, Axis, Machine
from hil_sim.drives.cabinet import Cabinet
from hil_sim.plant.arm import ArmLoad
from hil_sim.plant.belt import BeltLoad
from hil_sim.plant.bottles import Bottle, Bottles
from hil_sim.plant.build import as_built
from hil_sim.plant.contact import Contacts
from hil_sim.plant.delay import DelayLine
from hil_sim.plant.encoder import Encoder
from hil_sim.plant.feeds.load import FeedLoad
from hil_sim.plant.judge import Judge
from hil_sim.plant.liquid import Liquid
from hil_sim.plant.outfeed import Outfeed
from hil_sim.plant.sensor import Beam, Output
from hil_sim.plant.servo import PlantServo, Tuning, stiff_tuning
from hil_sim.plant.settings import PlantSettings
from hil_sim.plant.shaft import Load
from hil_sim.plant.shipment import Shipment
from trajectories.fill.recipe import Recipe
from trajectories.motor import Motor

MAX_STEP: Final = 0.001  # s
_JAM: Final = 10.0  # times the motor's maximum torque
_IDEAL_RESOLUTION: Final = 2.0**-40  # rad
# The time constant, in s. The belt's encoder is too coarse to give a velocity without a filter.
_BELT_VELOCITY_FILTER: Final = 0.003
_IDEAL_ARM_BANDWIDTH: Final = 35.0  # Hz
# The servos of a geared robot are soft, so that they do not excite its gears.
_SOFT_BANDWIDTH: Final = 20.0  # Hz
_SOFT_POSITION_GAIN: Final = 20.0  # 1/s
_SOFT_INTEGRAL_TIME: Final = 0.05  # s


class Plant:
    def __init__(
        self, machine: Machine, recipe: Recipe, settings: PlantSettings, seed: int
    ) -> None:
        rng, self._seed = Random(seed), seed
        self.machine, self.recipe = machine, recipe
        self.steps_per_tick = ceil(machine.loop.period / MAX_STEP - 1e-9)
        self.step_time = step = machine.loop.period / self.steps_per_tick
        self.steps = 0
        self.now = 0.0

        self.built = built = as_built(machine, settings)
        self._radius = built.pulley_radius
        self.contacts = Contacts(built.solid)
        self.arm = ArmLoad(machine, recipe, built, settings, self.contacts, step)
        belt_torque = machine.axes[BELT].motor.max_torque
        self.belt = BeltLoad(machine.belt, self._radius, belt_torque, settings, step)
        self.feeds = {feed.name: FeedLoad(feed, settings, step) for feed in machine.feeds}
        self._feed_loads = list(self.feeds.values())
        # The loads must be in the same order as the machine's axes.
        loads: tuple[Load, ...] = (self.arm, self.belt, *self._feed_loads)
        shafts = (shaft for load in loads for shaft in load.shafts)
        self.shafts = {axis.name: shaft for axis, shaft in zip(machine.axes, shafts, strict=True)}
        self._belt_delay = _seconds(settings.belt_encoder_delay_ms, machine.belt.encoder_delay)
        self.servos = {axis.name: self._servo(axis, settings, rng) for axis in machine.axes}

        self._settings = settings
        self.travel = 0.0  # m, of the belt
        # The bottles and the second sensor draw from a generator of their own, so that fitting
        # them does not change the noise of the encoders.
        self._line_rng = Random(hash(rng.getstate()[1]))
        self._confirm_beam: Beam | None = None
        self.shipment = Shipment()
        self.weights: list[float] = []  # kg, from the checkweigher. Whoever sends them empties it.
        self.has_ejector = machine.ejector is not None
        self._tray_in_place = self._chute_cut = False
        self.judge = Judge(*self._fit(recipe), step, self.contacts)
        self.judge.rates = self.liquid.rates
        self.judge.is_steered = self._arm_follows
        bounce = round(settings.sensor_bounce_ms / 1e3 / step)
        self.sensor = Output(bounce, rng, settings.sensor_inverted)
        self._confirm_sensor = Output(bounce, self._line_rng)
        self.lied_at = -inf  # the belt's furthest travel when the first sensor last lied
        self._jams: dict[str, list[float]] = {name: [0.0, 0.0] for name in self.shafts}
        self.farthest = self.max_rollback = 0.0  # m, of the belt's travel
        self.valves = 0  # bit n: nozzle n is flowing
        self._estop = self._blocked = False
        self._belt_servo = self.servos[machine.axes[BELT].name]
        self.cabinet = Cabinet(machine, self.servos)
        self._valve_mask = 0
        self._servos = list(self.servos.values())
        self.set_estop(False)

    def step(self) -> None:
        liquid, cabinet = self.liquid, self.cabinet
        liquid.step(self.now, cabinet.valves & self._valve_mask)
        self.valves = liquid.flowing
        for nozzle, count in liquid.pulses:
            cabinet.add_pulses(nozzle, count)
        valves = 0 if self._tray_in_place and not self.judge.below_rim else liquid.flowing
        self.arm.step()
        self.belt.step()
        # The arm's tip, the time and the travel all still have their values from the step's start.
        self.judge.watch(self.now, self.arm.tip, self.arm.row, self.travel, valves)
        for feed in self._feed_loads:
            feed.step()
            if feed.among_necks:
                self.judge.watch_tool(self.now, feed.feed, self.travel)

        self.steps += 1
        self.now = now = self.steps * self.step_time
        self.travel = travel = self.belt.shafts[0].angle * self._radius
        if travel > self.bottles.due:
            self.judge.retire(self.bottles.feed(travel))
            if self.bottles.newest is not None:
                self.outfeed.add(self.bottles.newest)
        self._run_outfeed(now, travel)
        if travel > self.farthest:
            self.farthest = travel
        elif self.farthest - travel > self.max_rollback:
            self.max_rollback = self.farthest - travel
        self._sense_bottles(travel)
        for servo in self._servos:
            servo.step(now)

    def _run_outfeed(self, now: float, travel: float) -> None:
        outfeed = self.outfeed
        if self.has_ejector:
            outfeed.drive_ejector(now, self.cabinet.ejector_pass)
        if travel >= outfeed.due:
            outfeed.advance(now, travel, self.has_ejector)
        if outfeed.chute and outfeed.chute_is_cut(now) != self._chute_cut:
            self._chute_cut = not self._chute_cut
            self._update_inputs()

    def _weigh(self, bottle: Bottle) -> None:
        self.weights.append(self.liquid.weigh(bottle.dosed * self.recipe.flow))

    def _ship(self, bottle: Bottle) -> None:
        good = self.judge.outcome(bottle) == "filled" and not bottle.struck
        if bottle.taken_out:
            self.shipment.good_rejected += good
        else:
            self.shipment.ship(bottle.dosed * self.recipe.flow, good)

    def set_tray(self, in_place: bool) -> None:
        self._tray_in_place = in_place
        self._update_inputs()

    def set_valve_fault(self, nozzle: int, fault: str) -> None:
        self.liquid.set_fault(nozzle, fault)
        self.judge.stuck_open = self.liquid.stuck_open

    def _arm_follows(self) -> bool:
        return all(servo.following for servo in self._servos[:BELT])

    def _sense_bottles(self, travel: float) -> None:
        latched = self._beam.step(travel)
        if self.sensor.lies:
            latched, self.lied_at = None, self.farthest
        if self.sensor.step(self._beam.cut):
            self._update_inputs()
            if self.sensor.on:
                # A touch probe latches the drive's counter, which lags by the encoder's delay.
                edge = travel if latched is None else latched
                self._belt_servo.latch((edge - self.belt.speed * self._belt_delay) / self._radius)
        if self._confirm_beam is not None:
            self._confirm_beam.step(travel)
            if self._confirm_sensor.step(self._confirm_beam.cut):
                self._update_inputs()

    def set_estop(self, pressed: bool) -> None:
        """The circuit is hard-wired: it takes away every drive's torque and the valves' supply."""
        self._estop = pressed
        self._valve_mask = 0 if pressed else (1 << self.recipe.nozzles) - 1
        for servo in self.servos.values():
            servo.inhibit(pressed)
        self._update_inputs()

    def set_blocked(self, blocked: bool) -> None:
        self._blocked = blocked
        self._update_inputs()

    def set_jam(self, name: str, jammed: bool) -> None:
        self._rub(name, 0, _JAM * self._motor(name).max_torque if jammed else 0.0)

    def set_drag(self, name: str, share: float) -> None:
        """Extra dry friction, as a share of the motor's rated torque."""
        self._rub(name, 1, share * self._motor(name).rated_torque)

    def change_over(self, recipe: Recipe) -> None:
        """Take the bottles off the belt, and fit the head and the infeed for another product."""
        self.judge.retire(list(self.bottles.by_slot.values()))
        self.judge.load(*self._fit(recipe))
        self.judge.rates, self.judge.stuck_open, self._chute_cut = self.liquid.rates, 0, False
        self.set_estop(self._estop)

    def reset_peaks(self) -> None:
        for servo in self.servos.values():
            servo.peak_following_error = servo.peak_torque = 0.0

    def _motor(self, name: str) -> Motor:
        return next(axis.motor for axis in self.machine.axes if axis.name == name)

    def _rub(self, name: str, source: int, torque: float) -> None:
        """Set one of a shaft's two extra friction torques: `source` is 0 for jam, 1 for drag."""
        self._jams[name][source] = torque
        self.shafts[name].jam = sum(self._jams[name])

    def _fit(self, recipe: Recipe) -> tuple[Bottles, Recipe, float, float]:
        """Set up the bottles and the sensor for a recipe, and return the judge's arguments."""
        machine, settings = self.machine, self._settings
        upper, fore, head = (link.length for link in machine.arm.links)
        sensor_x, outfeed = self.built.sensor_x, upper + fore + recipe.half_span + recipe.body
        self.recipe = recipe
        stations = [feed.x + feed.tool_width + recipe.body for feed in machine.feeds]
        outfeed = max([outfeed, *stations])
        scatter = self._scatter if self.built.bottle_scatter else None
        self.bottles = Bottles(recipe.pitch, sensor_x - recipe.pitch, outfeed, self.travel, scatter)
        pulse_volume = machine.dosing.pulse_volume
        self.liquid = Liquid(recipe, settings, pulse_volume, self._seed, self.step_time)
        self.outfeed = Outfeed(machine, outfeed, settings.has_checkweigher and recipe.fill > 0.0)
        self.outfeed.on_weighed, self.outfeed.on_left = self._weigh, self._ship
        self.shipment.restart_quantities(recipe.fill)
        self._beam = self._beam_at(sensor_x)
        if self.built.confirm_sensor_x is not None:
            self._confirm_beam = self._beam_at(self.built.confirm_sensor_x)
        tolerance = recipe.dose_time * settings.dose_tolerance_percent / 100
        # No controller can time a dose more finely than its tick.
        return self.bottles, recipe, recipe.rim_y - head, max(tolerance, 1.5 * machine.loop.period)

    def _scatter(self) -> float:
        room = (self.recipe.pitch - self.recipe.body) / 2  # Bottles cannot overlap.
        return max(-room, min(self._line_rng.gauss(0.0, self.built.bottle_scatter), room))

    def _beam_at(self, x: float) -> Beam:
        settings, jitter = self._settings, self.built.edge_jitter
        delay = _seconds(settings.sensor_delay_ms, self.machine.belt.sensor_delay) / self.step_time
        clear, rng = settings.clear_necks, self._line_rng
        return Beam(self.bottles, self.recipe, x, delay, self.travel, clear, jitter, rng)

    def _update_inputs(self) -> None:
        self.cabinet.set_signal("bottle_sensor", self.sensor.on)
        if self._confirm_beam is not None:
            self.cabinet.set_signal("confirm_sensor", self._confirm_sensor.on)
        self.cabinet.set_signal("estop_ok", not self._estop)
        self.cabinet.set_signal("blocked", self._blocked)
        for name, on in (("tray_in_place", self._tray_in_place), ("eject_sensor", self._chute_cut)):
            if self.cabinet.has_input(name):
                self.cabinet.set_signal(name, on)

    def _servo(self, axis: Axis, settings: PlantSettings, rng: Random) -> PlantServo:
        machine, shaft, step = self.machine, self.shafts[axis.name], self.step_time
        count = 1.0 / abs(axis.drive.counts_per_rad)
        resolution = count if settings.encoder_steps else _IDEAL_RESOLUTION
        if axis is machine.axes[BELT]:
            delay = self._belt_delay
            line = DelayLine(delay / step, shaft.angle) if delay else None
            noise = round(settings.belt_noise_counts * count / resolution)
            encoder = Encoder(resolution, noise, line, rng)
        else:
            encoder = Encoder(resolution, 0, None, rng)
        return PlantServo(axis, machine.loop, shaft, encoder, self._tuning(axis, settings), step)

    def _tuning(self, axis: Axis, settings: PlantSettings) -> Tuning:
        lag, inertia = settings.current_lag_ms / 1e3, self.shafts[axis.name].inertia
        if axis is self.machine.axes[BELT]:
            bandwidth = tau * settings.belt_bandwidth_hz
            return stiff_tuning(bandwidth, _BELT_VELOCITY_FILTER, lag, inertia)
        if axis.name in self.feeds:
            return stiff_tuning(tau * settings.feed_bandwidth_hz, 0.0, lag, inertia)
        if self.built.typical:
            bandwidth = tau * (settings.arm_bandwidth_hz or _SOFT_BANDWIDTH)
            as_filed = inertia / settings.mass_scale
            return Tuning(bandwidth, 0.0, lag, _SOFT_POSITION_GAIN, _SOFT_INTEGRAL_TIME, as_filed)
        bandwidth = tau * (settings.arm_bandwidth_hz or _IDEAL_ARM_BANDWIDTH)
        return stiff_tuning(bandwidth, 0.0, lag, inertia)


def _seconds(milliseconds: float | None, default: float) -> float:
    return default if milliseconds is None else milliseconds / 1e3
