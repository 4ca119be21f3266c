"""How one device is to be set up and run, and the means of working that out from the table."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from controller.drives.cia402 import features
from controller.drives.cia402 import objects as o
from controller.drives.cia402.abilities import Abilities
from controller.drives.cia402.duty import Duty
from controller.drives.cia402.features import Feature, Need, Way
from controller.drives.cia402.frames import HEARTBEAT, REMOTE, SYNC, Frame, heartbeat
from controller.drives.cia402.objects import Entry
from controller.drives.cia402.pdos import NO_REMOTE_REQUEST, PDO_OFF, Packer, Pdo, Slot
from controller.machine import HEARTBEATS_PER_WATCHDOG

Profile = Literal["drive", "io", "encoder"]
_STAY_OPERATIONAL = 1


class Setting(NamedTuple):
    entry: Entry
    value: int


@dataclass(frozen=True, slots=True)
class Finding:
    """A problem, or something that is given up."""

    subject: str  # the name of a feature, or a word for something else
    text: str
    keys: Mapping[str, object] = field(default_factory=dict)  # of the machine file that mend it
    table: str = ""  # where those keys go, if not in the node's own table

    def advice(self, place: str) -> str:
        """The text, and then the line to put in the machine file."""
        lines = " and ".join(f"{key} = {json.dumps(value)}" for key, value in self.keys.items())
        return f"{self.text} put {lines} under [{self.table or place}]" if lines else self.text


@dataclass(slots=True)
class Plan:
    profile: Profile
    settings: list[Setting] = field(default_factory=list)  # in the order of writing
    rpdos: list[Pdo] = field(default_factory=list)
    tpdos: list[Pdo] = field(default_factory=list)
    problems: list[Finding] = field(default_factory=list)  # With any, the device must not run.
    losses: list[Finding] = field(default_factory=list)
    lifeline: Frame | None = None  # what we must keep sending, or its watchdog acts
    reports_state: bool = False  # It sends heartbeats, or answers node guarding.
    mode: int = 0  # of operation, in which a drive follows its targets
    velocity_unit: float = 1.0  # counts a second
    position_range: int = 1 << 32  # counts, after which the position wraps
    polled_position: bool = False
    readback: bool = False  # Its outputs can be read.
    counter: Entry | None = None  # the object that has the counts of its flow meters

    def pdo_with(self, *entries: Entry) -> Pdo | None:
        """The PDO that carries any of these."""
        pdos = (*self.rpdos, *self.tpdos)
        return next((pdo for pdo in pdos if set(entries) & set(pdo.entries)), None)


class Planner:
    """Collects one plan. It talks to nothing, so `check` and set-up reach the same verdict."""

    def __init__(self, duty: Duty, abilities: Abilities, profile: Profile) -> None:
        self.duty, self.abilities = duty, abilities
        self.plan = Plan(profile)
        self.rpdos = Packer(abilities, duty.node_id, from_device=False)
        self.tpdos = Packer(abilities, duty.node_id, from_device=True)
        self._unprotected: list[tuple[Feature, str]] = []

    def set(self, entry: Entry, *choices: int) -> bool:
        """Give an object the first of these values that it accepts."""
        for value in choices:
            if self.abilities.accepts(entry, value):
                self.plan.settings.append(Setting(entry, value))
                return True
        return False

    def set_all(self, entries: Iterable[Entry], values: Iterable[int]) -> bool:
        """Give each object its value, or none of them any."""
        settings = [Setting(*pair) for pair in zip(entries, values, strict=False)]
        accepted = [self.abilities.accepts(*setting) for setting in settings]
        if all(accepted):
            self.plan.settings += settings
        return all(accepted)

    def insist(self, entry: Entry, value: int) -> None:
        """The device may lack this object. If it has it, any other value would be wrong."""
        if not self.set(entry, value) and self.abilities.value(entry) is not None:
            self.refuse("setting", f"{entry} must be {value}. Set it with the maker's tool")

    def use(
        self,
        feature: Feature,
        attempt: Callable[[Way], bool],
        ways: Iterable[Way] | None = None,
        remedy: str = "",
    ) -> Way | None:
        """Take the first way that `attempt` can arrange, and record what that gives up.

        For a protection, `remedy` says what to set with the maker's tool.
        """
        ways = tuple(feature.ways if ways is None else ways)
        for way in ways:
            if attempt(way):
                if way.note:
                    self.give_up(feature.name, way.note)
                return way
        text = feature.without + self._obstacles(entry for way in ways for entry in way.entries)
        if feature.need is Need.CONVENIENCE:
            self.give_up(feature.name, text)
        elif feature.need is Need.ESSENTIAL:
            self.refuse(feature.name, f"{text}. {remedy or 'Choose another device'}")
        elif feature.name in self.duty.preset:
            self.give_up(feature.name, "it was set with the maker's tool, and cannot be checked")
        else:
            self._unprotected.append((feature, f"{text}. With the maker's tool, {remedy}. Then"))
        return None

    def _obstacles(self, entries: Iterable[Entry]) -> str:
        crowded = self.rpdos.crowded_out | self.tpdos.crowded_out
        found = (
            self.abilities.obstacle(entry) or ("no PDO has room" if entry in crowded else "")
            for entry in entries
        )
        reasons = ", and ".join(dict.fromkeys(filter(None, found)))
        return reasons and f". Reason: {reasons.replace('), and it lacks', '),')}"

    def refuse(self, subject: str, text: str, table: str = "", **keys: object) -> None:
        self.plan.problems.append(Finding(subject, text, keys, table))

    def give_up(self, subject: str, text: str, **keys: object) -> None:
        self.plan.losses.append(Finding(subject, text, keys))

    def communicate(self, watchdog: bool) -> None:
        """Set up SYNC and heartbeats, and the device's watchdog on us if it needs one."""
        duty, plan = self.duty, self.plan
        timeout_ms = round(duty.loop.watchdog * 1000)
        interval_ms = max(1, timeout_ms // HEARTBEATS_PER_WATCHDOG)
        self.insist(o.SYNC_ID, SYNC)
        self.set(o.SYNC_PERIOD, round(duty.loop.period * 1e6))
        consuming, guarding = features.WATCHDOG.ways
        values = {
            consuming: [duty.host_id << 16 | timeout_ms],
            guarding: [interval_ms, HEARTBEATS_PER_WATCHDOG],
        }
        way = None
        if watchdog:
            way = self.use(
                features.WATCHDOG,
                lambda way: self.set_all(way.entries, values[way]),
                remedy=f"make it watch the heartbeat of node {duty.host_id}, with a time of "
                f"{timeout_ms} ms",
            )
            # It then stays operational after a lost heartbeat, so that its fault can be seen.
            self.set(o.ERROR_BEHAVIOUR, _STAY_OPERATIONAL)
            plan.lifeline = heartbeat(duty.host_id)
        if way is guarding:
            self.insist(o.PRODUCER_HEARTBEAT, 0)  # A node that sends heartbeats ignores guarding.
            plan.lifeline = (REMOTE | HEARTBEAT + duty.node_id, b"\0")
        plan.reports_state = way is guarding or self.set(o.PRODUCER_HEARTBEAT, interval_ms)

    def finish(self) -> Plan:
        plan = self.plan
        plan.rpdos, plan.tpdos = self.rpdos.pdos, self.tpdos.pdos
        for slot in (*self.rpdos.strays(), *self.tpdos.strays()):
            self._switch_off(slot)
        # Each of these problems shows the whole line, so that one of them can be copied as it is.
        names = [*self.duty.preset, *(feature.name for feature, _ in self._unprotected)]
        for feature, text in self._unprotected:
            self.refuse(feature.name, text, set_with_makers_tool=names)
        return plan

    def _switch_off(self, slot: Slot) -> None:
        off = PDO_OFF | (self.abilities.value(slot.cob_id) or slot.can_id(self.duty.node_id))
        if not self.set(slot.cob_id, off, off ^ NO_REMOTE_REQUEST) and slot.from_device:
            self.give_up("stray_pdo", f"{slot} cannot be switched off, and may load the bus")
