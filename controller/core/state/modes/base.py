"""What the state machine asks of a mode."""

from controller.core.messages import Answer, Command, FlushStatus, Mode, Verdict
from controller.core.motion import Motion
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.core.state.line import Line
from controller.core.state.packml import State


class OperatingMode:
    """Each method for a state runs at every tick of that state, and returns True when it is done.

    The methods of this class describe a mode in which nothing moves by itself.
    """

    def __init__(self, number: Mode, cycles: bool, motion: Motion, line: Line) -> None:
        self.number = number
        self.cycles = cycles  # True if the arm and the feeds run their cycle in this mode.
        self._motion = motion
        self._line = line

    def may_power_up(self) -> bool:
        """Resetting asks this before it enables the drives. A refusal must raise an alarm."""
        return True

    def reset(self) -> bool:
        """Do the work of Resetting, once the drives are enabled."""
        return True

    def idle(self) -> None:
        """Do the work of Idle."""

    def start(self) -> bool:
        """Do the work of Starting, Unholding and Unsuspending."""
        return True

    def execute(self) -> State | None:
        """Do the work of Execute. Return the state that the mode asks for, if any."""
        return None

    def pause(self) -> bool:
        """Do the work of Holding, Suspending and Completing."""
        self._motion.run_belt(0.0)
        return self._motion.resting

    def cancel(self) -> None:
        """Give up whatever the mode has begun, because the machine pauses or stops."""

    def abandon(self) -> None:
        """Forget what `cancel` has interrupted, because the machine will not resume."""

    def start_refusal(self) -> str:
        """Say why Start is not possible now, if it is not."""
        task = self.busy_with()
        return task and f"{task} has not ended"

    def flush_status(self) -> FlushStatus | None:
        return None

    def busy_with(self) -> str:
        """Name the task that must end before a Start or a change of mode or recipe, if any."""
        return ""

    def move_by_hand(self, command: Command, state: State) -> Verdict:
        """Answer Jog, Home or Excite."""
        return Answer.INVALID_STATE, f"{command.action} needs Manual mode, in Idle or Execute"

    def test_dose(self, share: float, state: State) -> Verdict:
        return Answer.INVALID_STATE, "TestDose needs Prime mode, in Idle"

    def _is_homed(self, alarms: AlarmManager) -> bool:
        unhomed = [axis.name for axis in self._motion.axes.driven if not axis.homed]
        for name in unhomed:
            alarms.raise_alarm(Alarm.NotHomed, name)
        return not unhomed
