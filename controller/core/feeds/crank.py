"""One feed axis: geared to the belt by its clutch, or moving by itself to stop, park or jog."""

from math import pi, remainder, tau
from typing import Final

from controller.core.alarms import Alarm
from controller.core.feeds.clutch import Clutch
from controller.core.feeds.lane import Lane
from controller.core.feeds.limits import RAMP, cut_out_speed, top_speed
from controller.core.journal import Journal
from controller.core.supervision import AxisWatch
from controller.core.track import Track
from controller.drives.interface import Power
from controller.machine import Feed, Machine
from trajectories.linkages.dynamics import crank_table
from trajectories.spline import Spline, State

_SHORTEST_STOP = 0.15  # s
_SHORTEST_MOVE = 0.5  # s
_CRAWL = 0.5  # rad/s: below it, a tool leaves the necks sooner by itself than with the belt
_KEEP_OUT = 0.05  # rad of line angle between a tool at rest and its visit
_FORESIGHT = 0.1  # s of the belt's acceleration that count towards its speed
_HYSTERESIS = 0.95
_ON: Final = Power.ON


class Crank:
    __slots__ = (
        "_cut_out", "_feed", "_journal", "_lane", "_leaving", "_move_time", "_nimble", "_parks",
        "_stood_at", "_table", "_too_fast", "_track", "clutch", "watch",
    )  # fmt: skip

    def __init__(
        self, machine: Machine, feed: Feed, watch: AxisWatch, lane: Lane, journal: Journal
    ) -> None:
        axis = watch.axis
        self._feed, self._lane, self._journal = feed, lane, journal
        self.watch = watch
        self.clutch = Clutch(machine, feed, lane, journal)
        self._table = crank_table(feed.linkage)
        self._track = Track()  # of the line angle, while the clutch is open
        self._cut_out = cut_out_speed(machine, feed, axis)
        # Its own moves are no harder than a ramp at the speed that needs rated torque.
        rated = min(axis.motor.rated_torque, axis.drive.torque_limit)
        self._nimble = top_speed(machine, feed, axis, rated)
        self._move_time = max(_SHORTEST_MOVE, tau / self._nimble)
        self._parks = False  # the track ends at line angle 0
        self._leaving = self._too_fast = False
        self._stood_at: float | None = None  # belt travel since which the tool is among the necks

    @property
    def among_necks(self) -> bool:
        """As measured."""
        enters, leaves = self._table.visit
        return (self.watch.position - enters) % tau < leaves - enters

    def resting(self, time: float) -> bool:
        return not self.watch.live or (not self.clutch.closed and self._track.resting(time))

    def park(self, time: float) -> bool:
        """Call at every tick until it returns True. A feed that runs with the belt stays so."""
        if self.clutch.closed:
            return True
        if not self._track.resting(time):
            return False
        if not self._parks:
            self._head_for_park(time, self._track.at(time))
            return False
        return True

    def jog(self, time: float, speed: float, belt_moves: bool) -> None:
        """The tool does not go in among necks that are moving."""
        track = self._track
        if self.clutch.closed or (self._parks and not track.resting(time)):
            return
        speed = max(-self._nimble, min(speed, self._nimble))
        if speed and belt_moves:
            line = track.at(time)[0]
            if not self.among_necks and self._visits(line, line + speed * self._move_time):
                speed = 0.0
        if speed != track.final_velocity:
            self._parks = False
            track.ramp(time, speed, self._stop_time(speed - track.at(time)[1]))

    def command(self, time: float, belt: State, wanted: bool) -> None:
        watch, clutch = self.watch, self.clutch
        if clutch.closed and watch.live:
            travel, speed, acceleration = belt
            line, self._stood_at = clutch.follow(travel, speed, acceleration), None
            if not wanted or clutch.rolled_back or self._outrun(belt, 1.0):
                self._leaving = True
            if self._leaving and clutch.closed:
                self._leave(time, line)
                if not clutch.closed:  # heading for park may have moved a turn into `turns`
                    line = self._track.at(time)
        else:
            if self.among_necks:
                self._watch_for_collision(belt[0])
            else:
                self._stood_at = None
            if watch.live:
                self._stand_by(time, belt, wanted)
            elif watch.setpoint.power == _ON:
                self._hold_measured()
            else:
                clutch.open()
                watch.command(time, watch.position, 0.0, 0.0, 0.0)
                return
            line = self._track.at(time)
        angle, speed, acceleration, torque = self._table.at(line[0], line[1], line[2])
        watch.command(time, clutch.turns * tau + angle, speed, acceleration, torque)

    def _hold_measured(self) -> None:
        self.clutch.open()
        self.clutch.turns, line = self._table.line_at(self.watch.position)
        self._track.hold(line)
        self._parks = False

    def _stand_by(self, time: float, belt: State, wanted: bool) -> None:
        self._leaving = False
        too_fast = (wanted or self._too_fast) and self._outrun(
            belt, _HYSTERESIS if self._too_fast else 1.0
        )
        if wanted and self.park(time) and not too_fast:
            self.clutch.try_closing(belt[0])

    def _outrun(self, belt: State, share: float) -> bool:
        _, speed, acceleration = belt
        soon = speed + _FORESIGHT * acceleration
        limit = share * self._cut_out / self.clutch.gearing
        if abs(speed) <= limit and (abs(soon) <= limit or soon * speed < 0.0):
            if self._too_fast:
                self._too_fast = False
                self._journal.clear_alarm(Alarm.FeedTooFast, self._feed.name)
            return False
        self._too_fast = True
        self._journal.raise_alarm(Alarm.FeedTooFast, self._feed.name)
        return True

    def _leave(self, time: float, state: State) -> None:
        """Open the clutch at the first tick from which the tool can end up clear of the necks."""
        line, speed, _ = state
        stop = Spline.at(*state).ramp(0.0, self._stop_time(speed))
        if not self._visits(line, stop.end[0]):
            self._track.play(stop, time)
            self._parks = False
        elif abs(speed) < _CRAWL:
            self._head_for_park(time, state)
        else:
            return
        self.clutch.open()

    def _stop_time(self, speed: float) -> float:
        return max(_SHORTEST_STOP, RAMP * abs(speed) / max(abs(speed), self._nimble) ** 2)

    def _visits(self, start: float, end: float) -> bool:
        """Whether the tool comes near the necks between two line angles."""
        half_visit = self._table.half_visit
        distance = abs(remainder((start + end) / 2 - pi, tau)) - abs(end - start) / 2
        return half_visit > 0.0 and distance < half_visit + _KEEP_OUT

    def _head_for_park(self, time: float, state: State) -> None:
        """The shorter way, which never takes the tool through a visit."""
        line, speed, acceleration = state
        turns = round(line / tau)
        self.clutch.turns += turns
        start = Spline.at(line - turns * tau, speed, acceleration)
        self._track.play(start.to(0.0, 0.0, self._move_time), time)
        self._parks = True

    @property
    def _touching_distance(self) -> float:
        """From the tool's middle to a neck's."""
        return (self._feed.tool_width + self._lane.recipe.neck_outer) / 2

    def check_clearance(self, travel: float) -> None:
        """While it runs out of phase with the belt, which is at `travel`."""
        place = self._feed.x - travel
        if self.among_necks and not self._lane.empty(place, self._touching_distance):
            self._journal.raise_alarm(Alarm.FeedCollision, self._feed.name)

    def _watch_for_collision(self, travel: float) -> None:
        feed, lane = self._feed, self._lane
        place, radius = feed.x - travel, self._touching_distance
        if self._stood_at is None or not lane.watched:
            self._stood_at = travel
        # After a lost link nobody knows where the bottles are, so a belt that runs on must do.
        blind = not lane.seen(place, radius, travel)
        ran_on = abs(travel - self._stood_at) > (lane.recipe.pitch / 2 - radius) / 2
        if blind and ran_on:
            self._journal.raise_alarm(Alarm.FeedCollision, feed.name)
        self.check_clearance(travel)
