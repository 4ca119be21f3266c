"""Steps one drive through the CiA 402 state machine to the state that the core requests."""

import math
from typing import Final

from controller.drives.cia402.objects import CSP_MODE, HOMING_MODE, INTERPOLATED_MODE
from controller.drives.interface import DriveState, Power
from controller.machine import Axis, Loop

QUICK_STOP, ENABLE = 0x02, 0x0F
FAULT_BIT: Final = 0x08
HOMING_FAILED: Final = 0x8613  # the CiA 402 error code for a homing error

_POWER_OFF, _SHUT_DOWN, _SWITCH_ON = 0x00, 0x06, 0x07
_START_HOMING, _INTERPOLATE, _RESET_FAULT = 0x10, 0x10, 0x80
_READY, _SWITCHED_ON, _ENABLED, _QUICK_STOPPING = 0x21, 0x23, 0x27, 0x07
_FOLLOWING: Final = 0x1000
_HOMING_BITS, _HOMING_DONE, _HOMING_ERROR = 0x3400, 0x1400, 0x2000
# The fault reset bit stays high, and then low, for this many ticks, so that the drive sees the edge
# even if frames are lost.
_PULSE_TICKS: Final = 5
_SETTLE_TICKS: Final = 12  # ticks until the statusword is sure to reflect the latest controlword
# In s, after the brake time. A drive that has not set statusword bit 12 (following the target) by
# then is assumed not to support that bit.
_FOLLOWING_BIT_TIME: Final = 0.5
_MARGIN: Final = (
    0.1  # s added to the brake time when the drive does not report that it is ready or done
)


class Sequencer:
    """Computes one drive's controlword, mode, brake output and state.

    `step` takes the core's power request and the debounced statusword, and updates the public
    attributes.
    """

    def __init__(self, axis: Axis, loop: Loop) -> None:
        self.controlword = _POWER_OFF
        self.state = DriveState.DISABLED
        self.release_brake = False
        self.mode_wanted = CSP_MODE
        self.mode = CSP_MODE  # as the drive last confirmed it; 0 while it changes
        self.homing_failed = False
        # True while `step` would change nothing unless the power request or the statusword changes.
        self.steady = False
        self.lacks_following_bit = False
        self._shows_following = False  # It has set bit 12 before, so we always wait for that.
        self._follow_mode, self._follow_word = CSP_MODE, ENABLE
        self._absolute = axis.drive.homing_method is None
        self.homed = self._absolute
        self._brake_time = loop.brake_time if axis.drive.brake == "output" else 0.0
        self._reset_ticks = 0
        # Set when the drive is disabled without a request. The core must then withdraw its power
        # request before it can enable the drive again.
        self._blocked = False
        self._stopping = False
        self._brake_moves_until = -math.inf
        self._homing_ticks = 0
        self._own_brake_time = loop.brake_time if axis.drive.brake == "drive" else 0.0
        self._standstill = max(4.0, axis.following_error / 8 * abs(axis.drive.counts_per_rad))
        # During a quick stop: the position, in counts, at which the axis stands still, and since
        # when.
        self._rests_at, self._rests_since = 0, math.inf

    def follow_in(self, mode: int) -> None:
        """Record the operating mode that set-up chose, in which the drive follows its targets."""
        self._follow_mode = self.mode = self.mode_wanted = mode
        self._follow_word = ENABLE | _INTERPOLATE if mode == INTERPOLATED_MODE else ENABLE

    @property
    def resetting(self) -> bool:
        return self._reset_ticks > 0

    @property
    def holding(self) -> bool:
        """True if the drive may be holding the target position.

        The target must then not be copied from the measured position, or a sagging load would keep
        sinking.
        """
        return self.controlword & ENABLE == ENABLE and self.mode == self._follow_mode

    def reset(self) -> None:
        self._reset_ticks = 6 * _PULSE_TICKS
        self.homing_failed = self.steady = False

    def lose(self) -> None:
        """Handle a lost connection. The drive may have rebooted by the time it answers again."""
        self.controlword = QUICK_STOP
        self.state = DriveState.DISABLED
        self.homed = self._absolute
        self.release_brake = self.steady = False
        self._blocked = True
        self._reset_ticks = self._homing_ticks = 0

    def step(self, now: float, power: Power, status: int, counts: int) -> None:
        """Choose the controlword and the state for this tick. `counts` is the measured position."""
        self.steady = False
        wanted = power in (Power.ON, Power.HOME)
        if status & FAULT_BIT:
            self._in_fault(status)
            return
        self._reset_ticks = 0
        stage = status & 0x6F
        if stage != _QUICK_STOPPING or abs(counts - self._rests_at) > self._standstill:
            self._rests_at, self._rests_since = counts, math.inf
        self._rests_since = min(self._rests_since, now if stage == _QUICK_STOPPING else math.inf)
        if not wanted:
            self._blocked = False
        elif stage != _ENABLED and self.state in (DriveState.ENABLED, DriveState.HOMING):
            self._blocked = True
        if stage not in (_ENABLED, _QUICK_STOPPING):
            self._stopping = False
        if not wanted or self._blocked or self._stopping or self.homing_failed:
            self._stop(now, power, stage)
            return
        homing = power is Power.HOME and not self._absolute
        self.mode_wanted = HOMING_MODE if homing else self._follow_mode
        if stage == _ENABLED:
            self._run(now, power, status)
        else:
            self.controlword = {_READY: _SWITCH_ON, _SWITCHED_ON: ENABLE}.get(stage, _SHUT_DOWN)
            self.state = DriveState.DISABLED

    def _in_fault(self, status: int) -> None:
        """Keep a faulted drive off, and pulse the fault reset bit if a reset was requested."""
        self.state = DriveState.FAULT
        self.release_brake = False
        self._blocked = True
        self._homing_ticks = 0
        self.controlword = _POWER_OFF
        if status & 0x4F == 0x0F:
            # The state is Fault reaction active. A reset must wait until it ends.
            self.controlword = QUICK_STOP
        elif self._reset_ticks:
            self._reset_ticks -= 1
            if self._reset_ticks // _PULSE_TICKS % 2 == 0:
                self.controlword = _RESET_FAULT

    def _stop(self, now: float, power: Power, stage: int) -> None:
        """Stop the drive and switch it off. A stop always completes, whatever the core requests."""
        if self.release_brake:
            self.release_brake = False
            self._brake_moves_until = now + self._brake_time
        self._homing_ticks = 0
        self._stopping = stage in (_ENABLED, _QUICK_STOPPING)
        self.state = DriveState.STOPPING if self._stopping else DriveState.DISABLED
        if self.homing_failed:
            self.state = DriveState.FAULT
        # Some drives stay in quick stop, holding the load, until they are switched off.
        stays = now - self._rests_since > self._own_brake_time + self._brake_time + _MARGIN
        if stays or not self._stopping:
            self.controlword = _POWER_OFF
        elif power is Power.QUICK_STOP or stage != _ENABLED or self.controlword == QUICK_STOP:
            self.controlword = QUICK_STOP
        else:  # The motor holds the load until our brake has set.
            self.controlword = self._enable_word if now < self._brake_moves_until else _SWITCH_ON

    @property
    def _enable_word(self) -> int:
        """Return the controlword that enables the drive.

        Bit 4 starts interpolation in one mode but homing in another, so it is set only after the
        drive has confirmed the mode.
        """
        return self._follow_word if self.mode == self.mode_wanted == self._follow_mode else ENABLE

    def _run(self, now: float, power: Power, status: int) -> None:
        """Release the brake of an enabled drive, then home it or report when it follows targets."""
        self.controlword = self._enable_word
        if not self.release_brake:
            self.release_brake = True
            self._brake_moves_until = now + self._brake_time
        ready = now >= self._brake_moves_until and self.mode == self.mode_wanted
        if power is Power.HOME:
            self.state = DriveState.HOMING
            if not self._absolute:
                self._home(ready, status)
            return
        self._homing_ticks = 0
        if ready and self._follows(now, status):
            self.state = DriveState.ENABLED
            self.steady = True
        elif self.state is DriveState.ENABLED:
            self.state = DriveState.STOPPING
            self._blocked = True

    def _follows(self, now: float, status: int) -> bool:
        """True if the drive follows its target, according to statusword bit 12.

        A drive that has never set this bit is assumed to follow after a timeout.
        """
        if status & _FOLLOWING:
            self._shows_following, self.lacks_following_bit = True, False
        if self._shows_following:
            return bool(status & _FOLLOWING)
        wait = _MARGIN if self.lacks_following_bit else _FOLLOWING_BIT_TIME
        if now < self._brake_moves_until + self._own_brake_time + wait:
            return self.state is DriveState.ENABLED
        self.lacks_following_bit = True
        return True

    def _home(self, ready: bool, status: int) -> None:
        """Start homing once the drive is `ready`, then read the result from the statusword."""
        if not self._homing_ticks:
            self.homed = False
        if not ready:
            return
        self.controlword = ENABLE | _START_HOMING
        self._homing_ticks += 1
        if self._homing_ticks > _SETTLE_TICKS:
            self.homed = status & _HOMING_BITS == _HOMING_DONE
            if status & _HOMING_ERROR:
                self.homing_failed = self._blocked = True
