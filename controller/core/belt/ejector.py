"""The ejector. It lets a bottle pass only while that bottle is known to be good."""

from math import inf
from typing import Final

from controller.core.archive import Archive
from controller.core.belt.bottle import Bottle
from controller.core.belt.register import ProductRegister
from controller.core.event_log import EventLog
from controller.core.messages import BottleEjected
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.drives.interface import Feedback, LinkState
from controller.machine import EjectorSettings

_CHUTE_TIME: Final = 1.0  # s in which an ejected bottle must reach the sensor in the chute
_SENSOR_BOUNCE: Final = 0.03  # s for which its beam must be clear between two bottles
_COMMAND_TIME: Final = 0.05  # s in which any transport has delivered a command
_MOST_AMBIGUOUS: Final = 50
_RESOLUTION: Final = 0.02  # of a bottle's width: the belt travel after which it looks again
_UP: Final = LinkState.UP


class Ejector:
    """Belt that carries no known good bottle is diverted too, since anything may be on it."""

    def __init__(
        self,
        settings: EjectorSettings,
        register: ProductRegister,
        log: EventLog,
        alarms: AlarmManager,
    ) -> None:
        self._x = settings.x
        self._delay = settings.delay
        self._most_failures = settings.most_failures
        self._register = register
        self._log = log
        self._alarms = alarms
        self.passes = False
        self.ejected = 0
        self._obeys = False  # True if its output is under our control.
        self._ready_at = 0.0  # when it is sure to have followed its output again
        self._confirms = False  # True if it has a sensor.
        self._cut_at = -inf  # the latest time at which that sensor was cut
        self._unconfirmed: list[Bottle] = []  # diverted, and not yet seen in the chute
        self._due = inf  # when the first of those must have been seen
        self._ambiguous: list[Bottle] = []  # confirmed, but perhaps by the bottle behind them
        self._failures = 0  # in a row
        # The belt's travel and the register's revision when `passes` was last decided.
        self._looked_at = (inf, -1)

    def sense(self, now: float, feedback: Feedback, belt_known: bool) -> None:
        obeys = belt_known and feedback.link is _UP and not feedback.valve_problem
        if obeys != self._obeys:
            self._obeys, self._looked_at = obeys, (inf, -1)
        if not obeys:
            self._ready_at = now + self._delay + _COMMAND_TIME
        self._confirms = feedback.has_eject_sensor and feedback.inputs_valid
        if feedback.eject_sensor:
            if now - self._cut_at > _SENSOR_BOUNCE and self._unconfirmed:
                self._confirm(self._take_unconfirmed())
            self._cut_at = now
        if self._unconfirmed and not (obeys and self._confirms):
            self._report(self._take_unconfirmed(), confirmed=False)
        elif now > self._due:
            self._miss(self._take_unconfirmed())

    def _take_unconfirmed(self) -> Bottle:
        self._due, self._looked_at = inf, (inf, -1)
        return self._unconfirmed.pop(0)

    def _confirm(self, bottle: Bottle) -> None:
        """If the next bottle has been diverted too, the sensor may have seen that one instead."""
        register, behind = self._register, self._unconfirmed
        if behind and register.x_of(behind[0]) >= self._x:
            self._ambiguous = [*self._ambiguous[-_MOST_AMBIGUOUS:], bottle]
        else:
            self._ambiguous, self._failures = [], 0
        self._report(bottle, confirmed=True)

    def _miss(self, bottle: Bottle) -> None:
        if (
            bottle.in_doubt
            or not bottle.located
            or bottle.uncertainty > self._register.recipe.body / 4
        ):
            return  # It may have been elsewhere, or nowhere.
        suspects, self._ambiguous = [*self._ambiguous, bottle], []
        for suspect in suspects:
            self._register.demand_removal(suspect)
        self._failures += 1
        if self._failures >= self._most_failures:
            self._failures = 0
            self._alarms.raise_alarm(Alarm.EjectFailed, "", f"bottle {bottle.number}")

    def _report(self, bottle: Bottle, confirmed: bool) -> None:
        self.ejected += 1
        self._log.add(BottleEjected(self._log.now, bottle.number, confirmed))

    def command(self, travel: float, speed: float) -> None:
        """`travel` is the belt's at the time when this tick's setpoints take effect."""
        register, (looked_at, revision) = self._register, self._looked_at
        body = register.recipe.body
        if revision == register.verdicts and abs(travel - looked_at) < _RESOLUTION * body:
            return
        self._looked_at = travel, register.verdicts
        self._note_arrivals(self._x - register.travel)
        self.passes = self._obeys and self._is_good_at(self._x - travel - speed * self._delay, body)

    def _is_good_at(self, place: float, body: float) -> bool:
        """Between two good bottles that leave no room for a third, it need not move."""
        ahead = behind = inf
        for bottle in self._register.leaving:
            distance = bottle.place - place
            if not bottle.is_good:
                if abs(distance) <= body / 2 + bottle.uncertainty:
                    return False
            elif distance >= 0.0:
                ahead = min(ahead, distance)
            else:
                behind = min(behind, -distance)
        return min(ahead, behind) < body / 2 or ahead + behind < 1.9 * body

    def _note_arrivals(self, place: float) -> None:
        """The belt may stop with a bottle at the ejector, and its place is not exact.

        So a diverted bottle is expected in the chute a little early, and is missed a little late.
        """
        register, margin = self._register, self._register.recipe.body / 4
        for bottle in register.leaving:
            if bottle.past_ejector or bottle.place < (place if bottle.is_good else place - margin):
                continue
            if bottle.is_good and self._log.now < self._ready_at:
                register.spoil(bottle, "ejected while the ejector was not under control")
            register.pass_ejector(bottle)
            if bottle.is_good:
                continue
            if self._confirms:
                self._unconfirmed.append(bottle)
            else:
                self._report(bottle, confirmed=False)
        if self._unconfirmed and self._unconfirmed[0].place > place + margin:
            self._due = min(self._due, self._log.now + _CHUTE_TIME)

    def exchange(self, archive: Archive) -> None:
        self.passes = archive.value("passes", self.passes)
        self.ejected = archive.value("ejected", self.ejected)
        self._obeys = archive.value("obeys", self._obeys)
        self._ready_at = archive.value("ready_at", self._ready_at)
        self._cut_at = archive.value("cut_at", self._cut_at)
        self._unconfirmed = self._register.exchange_bottles(archive, "bottles", self._unconfirmed)
        self._ambiguous = self._register.exchange_bottles(archive, "ambiguous", self._ambiguous)
        self._due = archive.value("due", self._due)
        self._failures = archive.value("failures", self._failures)
        self._looked_at = archive.value("looked_at", self._looked_at)
