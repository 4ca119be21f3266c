"""The core with ideal drives, beside a belt that the test moves. Far quicker than the plant."""

from math import pi, tau

import numpy as np

from controller.config import load_machine, load_recipe
from controller.core.messages import Action, AlarmRaised, Command
from controller.core.state.packml import State
from controller.core.step import Core
from controller.drives.interface import AxisFeedback, DriveState, Feedback, LinkState, Power
from controller.machine import BELT, FIRST_FEED
from trajectories.arm.kinematics import Kinematics
from trajectories.linkages.speed_law import PushStroke

PERIOD = 0.004
NEAR_THE_SENSOR = {name: {"x_mm": -400} for name in ("candy", "foil", "press")}


class Line:
    def __init__(self, feeds=None, travel=0.0, angle=1.0, **overrides):
        tables = {name: dict(keys) for name, keys in NEAR_THE_SENSOR.items()}
        for name, keys in (feeds or {}).items():
            tables.setdefault(name, {}).update(keys)
        keys = {"belt": {"control": "followed"}, "loop": {"rate_hz": 1 / PERIOD}, "feed": tables}
        self.machine = machine = load_machine(overrides=keys | overrides)
        self.recipe = recipe = load_recipe("reference")
        self.core = Core(machine, recipe, PERIOD)
        pose = Kinematics(machine.arm).inverse(recipe.start_x, recipe.start_y)
        angles = (*pose, travel / machine.belt.pulley_radius, *[angle] * len(machine.feeds))
        axes = [AxisFeedback(DriveState.DISABLED, position) for position in angles]
        self.feedback = Feedback(axes, LinkState.UP, estop_ok=True)
        self.now, self.travel, self.speed = 0.0, travel, 0.0
        self._origin, self._moved = travel, 0.0  # apart, or a long run's rounding would add up
        self.next_edge = travel + 0.03
        self.gaps = []  # to add to the pitch before each of the next bottles
        self.bottles = []  # places on the belt
        self.alarms = set()
        self._log = []
        self.run(0.02)

    def start(self, percent=100):
        self.send(Action.RESET).until(State.IDLE)
        return self.send(Action.START).run(0.5, percent)

    def send(self, action, **keys):
        self.tick([Command(action, **keys)])
        return self

    def until(self, state, timeout=5.0):
        deadline = self.now + timeout
        while self.core.state is not state:
            assert self.now < deadline, (self.core.state, self.alarms)
            self.tick()
        return self

    def run(self, seconds, percent=None):
        """With `percent`, the belt takes that long to get to that speed."""
        ticks, first = round(seconds / PERIOD), self.speed
        for tick in range(1, ticks + 1):
            if percent is not None:
                share = (1 - np.cos(pi * tick / ticks)) / 2
                self.speed = float(first + (self.recipe.belt_speed * percent / 100 - first) * share)
            self.tick()
        return self

    def tick(self, commands=()):
        belt, feedback = self.machine.belt, self.feedback
        self.now += PERIOD
        self._moved += self.speed * PERIOD
        self.travel = self._origin + self._moved
        feedback.latched, feedback.valves_confirmed_at = None, self.now
        if self.travel >= self.next_edge:
            feedback.latched = self.next_edge / belt.pulley_radius
            self.bottles.append(belt.sensor_x - self.recipe.neck_outer / 2 - self.next_edge)
            self.next_edge += self.recipe.pitch + (self.gaps.pop(0) if self.gaps else 0.0)
        setpoints = self.core.setpoints.axes
        for axis, setpoint in zip(feedback.axes, setpoints, strict=True):
            axis.sampled_at, on = self.now, setpoint.power is Power.ON
            axis.state = DriveState.ENABLED if on else DriveState.DISABLED
            if on:
                axis.position = setpoint.position
        feedback.axes[BELT].position = self.travel / belt.pulley_radius
        feedback.axes[BELT].torque = self.now % 0.01  # a live drive's is never quite still
        events = self.core.step(self.now, feedback, commands)[1]
        self.alarms |= {(each.name, each.axis) for each in events if isinstance(each, AlarmRaised)}
        cranks = zip(feedback.axes[FIRST_FEED:], setpoints[FIRST_FEED:], strict=True)
        row = [(self.travel, a.position, s.velocity, s.torque, s.power) for a, s in cranks]
        self._log.append(row)

    def log(self, name):
        """Belt travel, crank angle, and the setpoint's speed, torque and power."""
        index = [feed.name for feed in self.machine.feeds].index(name)
        return np.array([row[index] for row in self._log]).T

    def feed_alarms(self):
        return {alarm for alarm in self.alarms if alarm[1] in {f.name for f in self.machine.feeds}}

    def visits(self, name):
        """For each visit, how far the nearest neck's centre was upstream at its middle, and the
        least room between tool and neck."""
        feed = next(feed for feed in self.machine.feeds if feed.name == name)
        travel, angle, *_ = self.log(name)
        stroke = PushStroke.of(feed.mechanism, feed.linkage.push)
        inside = stroke.travel(angle % tau).position > stroke.length - feed.linkage.reach
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
        found = []
        for first, after in edges[edges[:, 1] < len(travel)]:
            gaps = feed.x - travel[first:after, None] - np.array(self.bottles or [np.inf])
            middle = (gaps[0] + gaps[-1]) / 2
            room = abs(gaps).min() - (self.recipe.neck_outer + feed.tool_width) / 2
            found.append((middle[middle > 0].min(initial=np.inf), room))
        return np.array(found).reshape(-1, 2).T
