"""The SDO procedures that find out what a device can do, and give it its plan."""

from collections.abc import Callable
from typing import Final

from controller.drives.cia402 import objects as o
from controller.drives.cia402.abilities import Abilities
from controller.drives.cia402.duty import Duty
from controller.drives.cia402.objects import Entry
from controller.drives.cia402.pdos import EVERY_SYNC, NO_REMOTE_REQUEST, PDO_OFF, Pdo, Slot
from controller.drives.cia402.plan import Finding, Plan, Setting
from controller.drives.cia402.planning import make_plan
from controller.drives.cia402.sdo import ABSENT, READ_ONLY, Procedure, Reply, Request, Result

MODE_CHANGE_TIME: Final = 3.0  # s that a drive may take to show a new mode
_MOST_PLANS: Final = 60
_TRIES_ON_A_UART: Final = 4


def await_mode(mode: int, period: float) -> Procedure[bool]:
    """Read the mode that a drive shows until it is this one. False if it never is."""
    ticks = 0
    while ticks * period < MODE_CHANGE_TIME:
        reply = yield Request(o.MODE_SHOWN)
        if reply.holds(mode, o.MODE_SHOWN.size) or reply.abort in ABSENT:
            return True
        ticks += reply.ticks
    return False


class Survey:
    """Reads a device, and writes nothing to it."""

    def __init__(self, abilities: Abilities, uart: bool) -> None:
        self.abilities = abilities
        self.tries = _TRIES_ON_A_UART if uart else 1

    def read(self, entry: Entry) -> Procedure[Reply]:
        """A UART can change a digit, so there the same answer must come twice."""
        reply = yield Request(entry)
        for _ in range(self.tries - 1):
            before, reply = reply, (yield Request(entry))
            if (before.abort, before.data) == (reply.abort, reply.data):
                break
        return reply

    def settle(self, judge: Callable[[Abilities], Result]) -> Procedure[Result]:
        """Ask for every object that `judge` looks at, until its verdict rests on answers alone."""
        while True:
            verdict = judge(self.abilities)
            if not self.abilities.unasked:
                return verdict
            for entry in list(self.abilities.unasked.values()):
                self.abilities.learn(entry, (yield from self.read(entry)))


class SetUp:
    """Brings a device in any state to the one that the tick expects.

    Each refusal teaches us something about the device, and a new plan is made with it. Even a plan
    with problems is written, because only that shows whether there are more.
    """

    def __init__(self, duty: Duty, uart: bool) -> None:
        self._duty, self._uart = duty, uart
        self._abilities = Abilities(duty.description, live=True)
        self._survey = Survey(self._abilities, uart)
        self._done: set[Setting] = set()
        self._mapped: dict[Slot, Pdo] = {}
        self._written: dict[Entry, int] = {}

    def run(self) -> Procedure[Plan]:
        # The device type comes first, as it decides what all other objects mean.
        self._abilities.learn(o.DEVICE_TYPE, (yield from self._survey.read(o.DEVICE_TYPE)))
        for _ in range(_MOST_PLANS):
            plan = yield from self._survey.settle(lambda known: make_plan(self._duty, known))
            if (yield from self._apply(plan)) and (yield from self._is_intact()):
                return plan
        plan.problems.append(Finding("set_up", "it does not keep its settings. Check the cable"))
        return plan

    def _apply(self, plan: Plan) -> Procedure[bool]:
        """False if the device refused something, so that the plan is out of date."""
        for slot in self._mapped.keys() - {pdo.slot for pdo in (*plan.rpdos, *plan.tpdos)}:
            # An earlier plan used this PDO. Once its id is read again, it counts as a stray one.
            del self._mapped[slot]
            self._done = {each for each in self._done if each.entry != slot.cob_id}
            self._abilities.learn(slot.cob_id, (yield from self._survey.read(slot.cob_id)))
            return False
        for setting in plan.settings:
            if setting not in self._done:
                if not (yield from self._set(*setting)):
                    return False
                self._done.add(setting)
        for pdo in (*plan.rpdos, *plan.tpdos):
            if self._mapped.get(pdo.slot) != pdo:
                self._mapped.pop(pdo.slot, None)
                if not (yield from self._map(pdo)):
                    return False
                self._mapped[pdo.slot] = pdo
        return True

    def _set(self, entry: Entry, value: int) -> Procedure[bool]:
        abort = yield from self._write(entry, value, read_back=True)
        if abort is None and entry == o.MODE:
            abort = None if (yield from await_mode(value, self._duty.loop.period)) else 0
        if abort is not None:
            self._abilities.learn_refusal(entry, value, abort)
        return abort is None

    def _map(self, pdo: Pdo) -> Procedure[bool]:
        abilities, slot = self._abilities, pdo.slot
        preferred = pdo.can_id | (abilities.value(slot.cob_id) or 0) & NO_REMOTE_REQUEST
        either = (preferred, preferred ^ NO_REMOTE_REQUEST)
        for cob_id in either:  # A PDO that cannot be switched off may still take the rest.
            if (yield from self._write(slot.cob_id, cob_id | PDO_OFF)) is None:
                break
        timing = [Setting(slot.transmission, EVERY_SYNC)]
        timing += [Setting(slot.inhibit_time, 0)] if slot.from_device else []
        for setting in timing:
            if abilities.accepts(*setting) and not (yield from self._set(*setting)):
                return False
        if not pdo.fixed and not (yield from self._write_mapping(pdo)):
            return False
        for cob_id in either:
            if abilities.accepts(slot.cob_id, cob_id) and (
                yield from self._set(slot.cob_id, cob_id)
            ):
                return True
        return False

    def _write_mapping(self, pdo: Pdo) -> Procedure[bool]:
        abilities, slot = self._abilities, pdo.slot
        if (yield from self._write(slot.length, 0)) is not None:
            abilities.learn_refusal(slot.length, 0, READ_ONLY)
            return False
        for sub, entry in enumerate(pdo.entries, 1):
            word = entry.key << 8 | 8 * entry.size
            abort = yield from self._write(slot.mapping(sub), word)
            if abort is None:
                continue
            # A device may answer "no such object" for the object that was to be mapped.
            if abort == READ_ONLY or (abort in ABSENT and (yield Request(slot.mapping(sub))).abort):
                abilities.learn_refusal(slot.mapping(sub), word, abort)
            else:
                abilities.learn_unmappable(entry)
            return False
        if (yield from self._write(slot.length, len(pdo.entries))) is not None:
            abilities.learn_unmappable(pdo.entries[-1])  # The last one matters least.
            return False
        return True

    def _write(self, entry: Entry, value: int, read_back: bool = False) -> Procedure[int | None]:
        """None if the object now has the value. Else the abort code, or 0 if it did not stay."""
        known = self._abilities.peek(entry)
        size = known.size if known else entry.size
        abort = 0
        for _ in range(self._survey.tries):
            abort = (yield Request(entry, value, size)).abort
            if abort or (read_back and known and known.readable):
                found = yield Request(entry)
                # A refusal does not matter if the object has the value already.
                if not found.holds(value, size) and (abort or not found.abort):
                    continue
            self._written[entry] = value
            return None
        self._written.pop(entry, None)
        return abort

    def _is_intact(self) -> Procedure[bool]:
        """On a UART, a changed digit may have sent a write to another object. Read all again."""
        for entry, value in list(self._written.items()) if self._uart else ():
            found = yield from self._survey.read(entry)
            if not found.abort and not found.holds(value, entry.size):
                self._done.clear()
                self._mapped.clear()
                self._written.clear()
                return False
        return True
