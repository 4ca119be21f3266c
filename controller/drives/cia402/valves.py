"""The valves and the ejector on one node, and the proof that each command reached them."""

from typing import Final

from controller.drives.cia402 import objects as o
from controller.drives.cia402.duty import Duty
from controller.drives.cia402.frames import Frame
from controller.drives.cia402.plan import Plan
from controller.drives.cia402.planning import pin_bytes
from controller.drives.cia402.sdo import Request, request_frame
from controller.drives.cia402.traffic import Traffic
from controller.machine import Pin

_POLL_PERIOD: Final = 0.01  # s between reads of outputs that are open and confirmed
_CONFIRMATIONS: Final = 3  # ticks with a right answer, after which a switching is settled
_WRONG_TIME: Final = 0.016  # s of wrong answers in a row, after which a command has failed
_LEAST_WRONG: Final = 5  # answers
_WATCHDOG_RISK: Final = 0.8  # of the watchdog time; the node's watchdog may act after this silence
_HEARTBEAT_LOST: Final = 0x8130


class Valves:
    """The outputs are read back by SDO, since few devices can put their outputs in a TPDO.

    That is done at every tick after a switching, now and then while a valve is open, and not at
    all while they are shut. If the outputs cannot be read, another object is read in their place.
    Its answer then counts as right if the adapter has refused nothing.
    """

    def __init__(
        self, duty: Duty, wired: tuple[tuple[int, Pin], ...], plan: Plan, traffic: Traffic
    ) -> None:
        """Each pin in `wired` comes with its bit in the word that `command` takes."""
        self.confirmed_at = -1.0  # the latest tick whose command is known to have been in force
        self.failure = ""  # A command does not arrive.
        self.interruption = ""  # Open valves were shut for a while. Whoever reads this clears it.
        self.waited = 0  # ticks since the oldest read that has no answer
        self._duty, self._traffic, self._readback = duty, traffic, plan.readback
        self._wired = wired
        self._mask, self._idle = sum(1 << pin.bit for _, pin in wired), duty.idle_outputs
        objects = pin_bytes(o.OUTPUT_BYTE, (pin.bit for _, pin in wired))
        # Each object that is read comes with the number of the first pin in it.
        self._objects = [(entry, 8 * (entry.sub - 1)) for entry in objects]
        if plan.profile == "drive":
            self._objects = [(o.OUTPUTS, 0)]
        if not plan.readback:
            self._objects = [(o.DEVICE_TYPE, 0)]
        self._turn = 0  # the place in `_objects` of the one being read
        period = duty.loop.period
        self._poll_ticks = max(1, round(_POLL_PERIOD / period))
        self._most_wrong = max(_LEAST_WRONG, round(_WRONG_TIME / period))
        self._risky_wait = round(_WATCHDOG_RISK * duty.loop.watchdog / period) - 1
        self._valves = self._pins = 0
        self._held_shut = False
        self._to_confirm = self._wrong = self._dropouts = self._since_poll = 0
        self._refused = traffic.tally.refused
        self._refused_ago = 0  # ticks

    @property
    def may_be_open(self) -> bool:
        return self._pins != 0 or self._to_confirm == _CONFIRMATIONS

    def command(self, valves: int) -> int:
        """Returns a word with a bit for each of this node's pins whose valve is to be open."""
        self._held_shut = self._held_shut and valves != 0
        valves = 0 if self._held_shut else valves
        if valves != self._valves:
            pins = sum(1 << pin.bit for nozzle, pin in self._wired if valves >> nozzle & 1)
            changed, self._valves, self._pins = pins ^ self._pins, valves, pins
            if changed or pins:
                self._to_confirm = _CONFIRMATIONS
            # All pins travel in one PDO, so one object that has changed proves its arrival.
            for turn, (entry, first) in enumerate(self._objects):
                if changed >> first & 256**entry.size - 1:
                    self._turn = turn
        return self._pins

    def on_error(self, code: int) -> None:
        """The module has reported an error, which switches its outputs off."""
        if self.may_be_open:
            self._interrupt(f"reported error 0x{code:04X} while the valves were open")

    def _on_long_silence(self) -> None:
        self._interrupt("was silent for so long that its watchdog may have shut the valves")

    def _on_dropout(self) -> None:
        self._interrupt("switched the valves off for a moment, unasked")

    def _task(self) -> str:
        return "open the valves" if self._pins else "shut the valves"

    def _interrupt(self, cause: str) -> None:
        """The valves must not open again by themselves, so they stay shut until asked to shut."""
        self.interruption, self._held_shut = cause, True

    def excuse(self) -> None:
        """The drive has a fault, which has its own alarm and switches its outputs off."""
        self._dropouts = 0

    def poll(self, may_read: bool) -> Frame | None:
        """Call after each SYNC. It returns the read to send, if one is due and is allowed."""
        traffic = self._traffic
        self._refused_ago = 0 if traffic.tally.refused != self._refused else self._refused_ago + 1
        self._refused = traffic.tally.refused
        if not (self._pins or self._to_confirm):
            self.waited = 0
            return None
        self._since_poll += 1
        urgent = self._to_confirm or self._wrong or self.waited > traffic.latency
        if not may_read or (not urgent and self._since_poll < self._poll_ticks):
            self.waited += self.waited > 0
            return None
        if not (urgent or self.waited):
            self._turn = (self._turn + 1) % len(self._objects)
        self._since_poll = 0
        self.waited += 1
        return request_frame(self._duty.node_id, Request(self._objects[self._turn][0]))

    def on_value(self, key: int, value: int) -> None:
        entry, first = self._objects[self._turn]
        if key != entry.key:
            return
        if self.waited >= self._risky_wait and self._pins:
            self._on_long_silence()
        self.waited = 0
        if self._readback:
            ours = self._mask >> first & 256**entry.size - 1
            right = value & ours == (self._pins ^ self._idle) >> first & ours
        else:
            unrefused = self._traffic.tally.refused == self._refused and self._refused_ago > 0
            right = unrefused or not self._to_confirm
        if right:
            self._take_right_answer()
        else:
            self._take_wrong_answer()

    def _take_right_answer(self) -> None:
        # On a UART, one wrong answer may be no more than a changed digit.
        if self._dropouts > self._traffic.port.is_uart:
            self._on_dropout()
        self._wrong = self._dropouts = 0
        answered = self._traffic.sync_time(self._traffic.latency)
        if self._to_confirm and answered > self.confirmed_at:
            self._to_confirm -= 1
        self.confirmed_at = answered

    def _take_wrong_answer(self) -> None:
        self._wrong += 1
        if self._readback and self._pins and self._to_confirm < _CONFIRMATIONS:
            self._dropouts += 1
        if self._wrong >= self._most_wrong + self._traffic.latency:
            cause = "its outputs read back otherwise" if self._readback else "frames are refused"
            self.failure = f"did not {self._task()}: {cause}"

    def report(self) -> float:
        """Call after each read. It returns `confirmed_at`, which is fresh while all are shut."""
        if not (self._pins or self._to_confirm):
            self.confirmed_at = self._traffic.sync_time(self._traffic.latency)
        return self.confirmed_at


class Ejector(Valves):
    """`ejector_pass` is proved like a valve, which is open while bottles may pass.

    It is not held off after an interruption, as that would only divert more good bottles.
    """

    def on_error(self, code: int) -> None:
        # Our own silence stops the drives too, and has their alarm. To divert is then right.
        if self._pins and code != _HEARTBEAT_LOST:
            self.interruption = f"reported error 0x{code:04X} while the ejector let bottles pass"
        if self._pins:
            self._to_confirm, self._dropouts = _CONFIRMATIONS, 0

    def _on_long_silence(self) -> None:
        """Only an error or a wrong answer counts, as the output is on for most of the time."""

    def _on_dropout(self) -> None:
        self.interruption = "switched ejector_pass off for a moment, unasked"

    def _task(self) -> str:
        return "switch ejector_pass on" if self._pins else "switch ejector_pass off"
