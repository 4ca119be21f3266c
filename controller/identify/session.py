"""Commands the core through an excitation run and records the samples. It reads no clock."""

from collections.abc import Iterable

import numpy as np

from controller.core.messages import (
    Action,
    AlarmRaised,
    Answer,
    Command,
    CommandAnswered,
    Event,
    Mode,
)
from controller.core.state.alarms import Alarm, Reaction, alarm_label
from controller.core.state.packml import RUNNING, SWITCHED_OFF, State
from controller.identify.errors import IdentifyError
from controller.identify.plan import Plan
from controller.machine import BELT
from controller.runtime.tick import Tick
from trajectories.arm.identification import RecordedMotion
from trajectories.arm.measurement import condition

_WHO = "identify"


class Samples:
    """The joints' feedback, tick by tick."""

    def __init__(self, tick: Tick) -> None:
        self._joints = tick.feedback.axes[:BELT]
        self._numbers: list[float] = []

    def take(self) -> None:
        for joint in self._joints:
            self._numbers += (joint.sampled_at, joint.position, joint.torque)

    def motion(self) -> RecordedMotion:
        return condition(*np.array(self._numbers).reshape(-1, BELT, 3).transpose(2, 0, 1))


class Session:
    """One excitation run. Call `commands` before each tick, and pass its events to `observe`."""

    def __init__(self, tick: Tick, plan: Plan) -> None:
        self._core = tick.core
        self._samples = Samples(tick)
        # Reset is given in Production mode, where it lifts the needles and goes to the start.
        self._steps = [
            (State.STOPPED, Command(Action.RESET, who=_WHO)),
            (State.IDLE, Command(Action.SET_MODE, Mode.MANUAL, who=_WHO)),
            (State.IDLE, Command(Action.EXCITE, who=_WHO, tour=plan.tour)),
        ]
        self._problems: list[str] = []
        self.ending = False

    @property
    def finished(self) -> bool:
        return self.ending and self._core.state in SWITCHED_OFF

    def give_up(self, why: str) -> None:
        """End the run with a controlled stop. It is safe to call this from a signal handler."""
        self._problems.append(why)
        self.ending = True

    def commands(self) -> list[Command]:
        state = self._core.state
        if self.ending:
            return [Command(Action.STOP, who=_WHO)] if state in RUNNING else []
        if self._steps and state is self._steps[0][0]:
            return [self._steps.pop(0)[1]]
        return []

    def observe(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, AlarmRaised) and Alarm[event.name].reaction >= Reaction.STOP:
                self.give_up(f"alarm {alarm_label(event.name, event.axis, event.detail)}")
            elif isinstance(event, CommandAnswered) and event.answer is not Answer.ACCEPTED:
                self.give_up(f"{event.command.action} was refused: {event.reason}")
        if self._steps or self.ending:
            return
        self._samples.take()
        excitation = self._core.excitation
        if excitation.broken_off:
            self.give_up("the belt moved")
        self.ending |= not excitation.running

    def motion(self) -> RecordedMotion:
        if self._problems:
            raise IdentifyError(*(f"the run ended early: {each}" for each in self._problems))
        return self._samples.motion()
