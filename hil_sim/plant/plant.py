"""The whole simulated machine, advanced in fixed steps."""

from math import ceil, tau
from random import Random
from typing import Final

from controller.machine import BELT, Axis, Machine
from hil_sim.drives.cabinet import Cabinet
from hil_sim.plant.arm import ArmLoad
from hil_sim.plant.belt import BeltLoad
from hil_sim.plant.bottles import Bottles, Contact, Sensor
from hil_sim.plant.delay import DelayLine
from hil_sim.plant.encoder import Encoder
from hil_sim.plant.feeds.load import FeedLoad
from hil_sim.plant.judge import Judge
from hil_sim.plant.servo import PlantServo, Tuning
from hil_sim.plant.settings import PlantSettings
from hil_sim.plant.shaft import Load
from trajectories.fill.recipe import Recipe
from trajectories.motor import Motor

MAX_STEP: Final = 0.001  # s
_JAM: Final = 10.0  # times the motor's maximum torque
_IDEAL_RESOLUTION: Final = 2.0**-40  # rad
# The time constant, in s. The belt's encoder is too coarse to give a velocity without a filter.
_BELT_VELOCITY_FILTER: Final = 0.003


class Plant:
    def __init__(
        self, machine: Machine, recipe: Recipe, settings: PlantSettings, rng: Random
    ) -> None:
        self.machine, self.recipe = machine, recipe
        self.steps_per_tick = ceil(machine.loop.period / MAX_STEP - 1e-9)
        self.step_time = step = machine.loop.period / self.steps_per_tick
        self.steps = 0
        self.now = 0.0

        self.arm = ArmLoad(machine, recipe, settings, step)
        self.belt = BeltLoad(machine.belt, machine.axes[BELT].motor.max_torque, settings, step)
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
        self.judge = Judge(*self._fit(recipe), step)
        self._contact = Contact(round(settings.sensor_bounce_ms / 1e3 / step), rng)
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
        self.valves = valves = self.cabinet.valves & self._valve_mask
        self.arm.step()
        self.belt.step()
        # The arm's tip, the time and the travel all still have their values from the step's start.
        self.judge.watch(self.now, self.arm.tip, self.arm.head_axes, self.travel, valves)
        for feed in self._feed_loads:
            feed.step()
            if feed.among_necks:
                self.judge.watch_tool(self.now, feed.feed, self.travel)

        self.steps += 1
        self.now = now = self.steps * self.step_time
        radius = self.machine.belt.pulley_radius
        self.travel = travel = self.belt.shafts[0].angle * radius
        if travel > self.bottles.due:
            self.judge.retire(self.bottles.feed(travel))
        if travel > self.farthest:
            self.farthest = travel
        elif self.farthest - travel > self.max_rollback:
            self.max_rollback = self.farthest - travel
        latched = self.sensor.step(travel)
        if self._contact.step(self.sensor.cut):
            self._update_inputs()
            if self._contact.closed:
                # A touch probe latches the drive's counter, which lags by the encoder's delay.
                edge = travel if latched is None else latched
                self._belt_servo.latch((edge - self.belt.speed * self._belt_delay) / radius)
        for servo in self._servos:
            servo.step(now)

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
        sensor_x, outfeed = machine.belt.sensor_x, upper + fore + recipe.half_span + recipe.body
        self.recipe = recipe
        stations = [feed.x + feed.tool_width + recipe.body for feed in machine.feeds]
        outfeed = max([outfeed, *stations])
        self.bottles = Bottles(recipe.pitch, sensor_x - recipe.pitch, outfeed, self.travel)
        delay = _seconds(settings.sensor_delay_ms, machine.belt.sensor_delay) / self.step_time
        self.sensor = Sensor(self.bottles, recipe, sensor_x, delay, self.travel)
        tolerance = recipe.dose_time * settings.dose_tolerance_percent / 100
        # No controller can time a dose more finely than its tick.
        return self.bottles, recipe, recipe.rim_y - head, max(tolerance, 1.5 * machine.loop.period)

    def _update_inputs(self) -> None:
        self.cabinet.set_signal("bottle_sensor", self._contact.closed)
        self.cabinet.set_signal("estop_ok", not self._estop)
        self.cabinet.set_signal("blocked", self._blocked)

    def _servo(self, axis: Axis, settings: PlantSettings, rng: Random) -> PlantServo:
        machine, shaft, step = self.machine, self.shafts[axis.name], self.step_time
        count = 1.0 / abs(axis.drive.counts_per_rad)
        resolution = count if settings.encoder_steps else _IDEAL_RESOLUTION
        lag = settings.current_lag_ms / 1e3
        if axis is machine.axes[BELT]:
            delay = self._belt_delay
            line = DelayLine(delay / step, shaft.angle) if delay else None
            noise = round(settings.belt_noise_counts * count / resolution)
            encoder = Encoder(resolution, noise, line, rng)
            tuning = Tuning(tau * settings.belt_bandwidth_hz, _BELT_VELOCITY_FILTER, lag)
        else:
            encoder = Encoder(resolution, 0, None, rng)
            is_feed = axis.name in self.feeds
            bandwidth = settings.feed_bandwidth_hz if is_feed else settings.arm_bandwidth_hz
            tuning = Tuning(tau * bandwidth, 0.0, lag)
        return PlantServo(axis, machine.loop, shaft, encoder, tuning, step)


def _seconds(milliseconds: float | None, default: float) -> float:
    return default if milliseconds is None else milliseconds / 1e3
