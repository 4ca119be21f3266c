"""Finds room for objects in the PDOs that a device has."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from struct import Struct
from typing import Final

from controller.drives.cia402.abilities import Abilities
from controller.drives.cia402.objects import Entry

PDO_OFF: Final = 1 << 31
NO_REMOTE_REQUEST: Final = 1 << 30  # Some devices insist on this bit of a PDO's id; some refuse it.
EVERY_SYNC: Final = 1  # a transmission type
_WITH_OWN_ID: Final = 4  # Only the first four PDOs each way have an identifier set aside for them.
_MOST_PDOS: Final = 512
_MOST_ENTRIES: Final = 8
_BYTES: Final = 8


@dataclass(frozen=True, slots=True)
class Slot:
    """The objects that configure one PDO."""

    number: int  # from 0
    from_device: bool

    def _parameter(self, sub: int, code: str, name: str, offset: int = 0) -> Entry:
        first = 0x1800 if self.from_device else 0x1400
        return Entry(first + offset + self.number, sub, code, f"{name} of {self}")

    @property
    def cob_id(self) -> Entry:
        return self._parameter(1, "I", "id")

    @property
    def transmission(self) -> Entry:
        return self._parameter(2, "B", "transmission type")

    @property
    def inhibit_time(self) -> Entry:
        return self._parameter(3, "H", "inhibit time")

    @property
    def length(self) -> Entry:
        return self._parameter(0, "B", "length", 0x200)

    def mapping(self, sub: int) -> Entry:
        return self._parameter(sub, "I", "mapping", 0x200)

    def can_id(self, node_id: int) -> int:
        return (0x180 if self.from_device else 0x200) + 0x100 * self.number + node_id

    def __str__(self) -> str:
        return f"{'T' if self.from_device else 'R'}PDO{self.number + 1}"


@dataclass(frozen=True, slots=True)
class Pdo:
    slot: Slot
    can_id: int
    entries: tuple[Entry, ...]
    fixed: bool = False  # The maker chose its mapping, and it cannot be changed.

    @property
    def size(self) -> int:
        return sum(entry.size for entry in self.entries)

    def offset(self, entry: Entry) -> int:
        """The number of bytes before this entry."""
        return sum(each.size for each in self.entries[: self.entries.index(entry)])

    def codec(self, entries: Sequence[Entry]) -> Struct:
        """It gives these entries, in the PDO's order, and skips the rest."""
        codes = (each.code if each in entries else f"{each.size}x" for each in self.entries)
        return Struct("<" + "".join(codes))


class Packer:
    """Fills the PDOs of one direction. What is placed first has the first claim on the room."""

    def __init__(self, abilities: Abilities, node_id: int, from_device: bool) -> None:
        self._abilities = abilities
        self._node_id = node_id
        self._from_device = from_device
        self._used: dict[Slot, Pdo] = {}
        self.crowded_out: set[Entry] = set()  # These could be mapped, but found no room.

    @property
    def pdos(self) -> list[Pdo]:
        return sorted(self._used.values(), key=lambda pdo: pdo.can_id)

    def place(self, *entries: Entry) -> bool:
        """Put these together in one PDO, which is exchanged at every SYNC."""
        mappable = [self._abilities.maps(entry, self._from_device) for entry in entries]
        if not all(mappable):
            return False
        for slot in self._usable_slots():
            if self._extend(slot, entries):
                return True
        self.crowded_out.update(entries)
        return False

    def place_beside(self, neighbour: Entry, entry: Entry) -> bool:
        if not self._abilities.maps(entry, self._from_device):
            return False
        slots = [slot for slot, pdo in self._used.items() if neighbour in pdo.entries]
        if any(self._extend(slot, (entry,)) for slot in slots):
            return True
        self.crowded_out.add(entry)
        return False

    def adopt(self, *entries: Entry) -> bool:
        """Use a PDO with a fixed mapping that has all of these, as simple devices offer."""
        for slot in self._usable_slots():
            if slot not in self._used and not self._capacity(slot):
                mapped = tuple(self._fixed_entries(slot, entries))
                if set(entries) <= set(mapped):
                    self._used[slot] = Pdo(slot, slot.can_id(self._node_id), mapped, fixed=True)
                    return True
        return False

    def strays(self) -> Iterator[Slot]:
        """The PDOs that we do not use, and that may be switched on."""
        for number in range(_MOST_PDOS):
            slot = Slot(number, self._from_device)
            if self._abilities.confirmed(slot.cob_id):
                if (
                    slot not in self._used
                    and not (self._abilities.value(slot.cob_id) or 0) & PDO_OFF
                ):
                    yield slot
            elif number >= _WITH_OWN_ID:
                return

    def _usable_slots(self) -> Iterator[Slot]:
        abilities = self._abilities
        for number in range(_WITH_OWN_ID):
            slot = Slot(number, self._from_device)
            ours = slot.can_id(self._node_id)
            if not any(
                abilities.accepts(slot.cob_id, ours | bit) for bit in (0, NO_REMOTE_REQUEST)
            ):
                continue
            # An inhibit time would hold frames back. An RPDO may also act as soon as it arrives.
            if not self._from_device or (
                abilities.accepts(slot.transmission, EVERY_SYNC)
                and (
                    not abilities.has(slot.inhibit_time) or abilities.accepts(slot.inhibit_time, 0)
                )
            ):
                yield slot

    def _capacity(self, slot: Slot) -> int:
        """How many entries can be mapped to it. It is 0 if its mapping is fixed."""
        for sub in range(_MOST_ENTRIES + 1):
            found = self._abilities.peek(slot.mapping(sub) if sub else slot.length)
            if found is None or not found.writable:
                return max(0, sub - 1)
        return _MOST_ENTRIES

    def _extend(self, slot: Slot, entries: Sequence[Entry]) -> bool:
        before = self._used[slot].entries if slot in self._used else ()
        pdo = Pdo(slot, slot.can_id(self._node_id), (*before, *entries))
        fits = pdo.size <= _BYTES and len(pdo.entries) <= self._capacity(slot)
        if fits:
            self._used[slot] = pdo
        return fits

    def _fixed_entries(self, slot: Slot, wanted: Sequence[Entry]) -> Iterator[Entry]:
        """The maker's mapping, or nothing if we cannot use it safely."""
        known = {entry.key << 8 | 8 * entry.size: entry for entry in wanted}
        length = min(self._abilities.value(slot.length) or 0, _MOST_ENTRIES)
        words = [self._abilities.value(slot.mapping(sub + 1)) or 0 for sub in range(length)]
        whole_bytes = all(word & 0xFF and not word & 7 for word in words)
        # We would write zeros to all else in an RPDO, which is safe only for more outputs.
        harmless = self._from_device or all(word >> 16 == wanted[0].address for word in words)
        if whole_bytes and harmless and sum(word & 0xFF for word in words) <= 8 * _BYTES:
            for word in words:
                unused = Entry(word >> 16, word >> 8 & 0xFF, f"{(word & 0xFF) // 8}x", "unused")
                yield known.get(word, unused)
