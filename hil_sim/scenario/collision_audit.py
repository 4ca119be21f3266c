"""Checks that each collision was forced by a fault, was alarmed in time, and stopped the dives."""

from math import inf

from controller.core.messages import AlarmCleared, AlarmRaised, Event, Mode, StateChanged
from controller.core.state.alarms import Alarm
from controller.core.state.packml import State
from hil_sim.plant.judge import Strike
from hil_sim.scenario.stage import Stage

SETTLING_TIME = 0.5  # s: longer than a drive's watchdog and its stop together
_ALARM_TIME = 1.0  # s from when the controller could know of a collision
_RECOVERING = (State.ABORTING, State.ABORTED, State.CLEARING, State.STOPPED, State.RESETTING)
# The feedback that these alarms are about does not come back before the operator's Clear.
_BLINDING = (Alarm.LinkLost.name, Alarm.FeedbackFrozen.name)


class CollisionAudit:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._plant = stage.plant
        self.unforced = self._overdue = 0
        self.excused = False  # True while a fault may keep the machine from obeying.
        self._active: set[tuple[str, str]] = set()  # alarms, by name and axis
        self._unalarmed: list[Strike] = []
        self._blind_at = -inf
        self._dives_at_strike: int | None = None  # None unless there was one since the last Reset
        self._earlier_dives = self._dives = 0

    @property
    def unalarmed(self) -> int:
        """A collision at the very end of a run counts too, although its second has not passed."""
        return self._overdue + len(self._unalarmed)

    @property
    def blinded(self) -> bool:
        """True while the controller reports that it has lost some feedback."""
        return any(name in _BLINDING for name, _ in self._active)

    @property
    def lost_inputs(self) -> bool:
        """Valves are forced off by stopping their node, and that node may carry the sensors."""
        return self.blinded or (Alarm.ValveCommandLost.name, "") in self._active

    @property
    def dives_after_strike(self) -> int:
        since = self._dives_at_strike
        return self._earlier_dives + (0 if since is None else self._plant.judge.dives - since)

    def observe(self, event: Event) -> None:
        if isinstance(event, AlarmRaised):
            self.review()
            self._active.add((event.name, event.axis))
            self.review()
        elif isinstance(event, AlarmCleared):
            self.review()
            self._active.discard((event.name, event.axis))
        elif isinstance(event, StateChanged):
            self.review()
            if event.state == State.RESETTING:
                self._earlier_dives, self._dives_at_strike = self.dives_after_strike, None

    def review(self) -> None:
        stage, judge, now = self._stage, self._plant.judge, self._plant.now
        strikes, judge.new_strikes = judge.new_strikes, []
        if stage.mode is Mode.MANUAL and self._dives_at_strike is not None:
            self._dives_at_strike += judge.dives - self._dives  # A jog is not a dive.
        self._dives = judge.dives
        if any(strike.bottle.deceptive for strike in strikes):
            stage.disobey()
        # An excuse lasts until the fault has ended, the machine has recovered and the needles are
        # above the rim.
        if now <= stage.disobeys_until + SETTLING_TIME:
            self.excused = True
        elif stage.state not in _RECOVERING:
            self.excused &= judge.below_rim
        self.unforced += 0 if self.excused else len(strikes)
        # A Reset lifts the needles out, so what they touch on the way belongs to that Reset.
        if strikes and self._dives_at_strike is None and stage.state != State.RESETTING:
            self._dives_at_strike = strikes[0].dives
        if now <= stage.blind_until or self.blinded:
            self._blind_at = now
        self._await_alarms(self._unalarmed + strikes, now)

    def _await_alarms(self, strikes: list[Strike], now: float) -> None:
        self._unalarmed = []
        for strike in strikes:
            own = Alarm.FeedCollision if strike.tool else Alarm.NeedleCollision
            if now > max(strike.time, self._blind_at) + _ALARM_TIME:
                self._overdue += 1
                self._plant.judge.note(strike.time, "a collision had no alarm")
            elif not {(own.name, strike.tool), (Alarm.CollisionPossible.name, "")} & self._active:
                self._unalarmed.append(strike)
