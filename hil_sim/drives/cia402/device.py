"""What every emulated device has behind its CANopen node."""

from abc import ABC, abstractmethod
from collections import defaultdict
from typing import Final

from hil_sim.drives.cia402 import dictionary as od

HEARTBEAT_LOST: Final = 0x8130


class Device(ABC):
    """`values` also holds settings that the dictionary lacks, which no SDO can reach."""

    def __init__(self, objects: od.Dictionary) -> None:
        self.objects = objects
        self.values: dict[int, int] = defaultdict(int)
        self.errors: list[int] = []  # codes waiting to go out as EMCY
        self.frozen = False  # Its measurements have stopped changing.
        # These are the values after a start. A device adds what its commissioning would have set.
        self.stored = {key: each.value for key, each in objects.items() if each.value is not None}
        self.default(od.SYNC_ID, 0x80)
        for key in objects:
            if key & 0xFE00FF in (od.RPDO_PARAMETERS + 2, od.TPDO_PARAMETERS + 2):
                self.default(key, 255)

    def default(self, key: int, value: int) -> None:
        """Use this value unless the description states another."""
        self.stored.setdefault(key, value)

    def power_up(self) -> None:
        self.values.clear()
        self.values.update(self.stored)
        self.errors.clear()

    def accepts(self, key: int, value: int) -> bool:
        return self.objects[key].allows(value)

    def report(self, code: int) -> None:
        self.values[od.ERROR_REGISTER] = 0 if not code else 0x11 if code >> 8 == 0x81 else 0x01
        self.errors.append(code)

    def map(self, received: set[int], sent: set[int]) -> None:  # noqa: B027 - most need not know
        """The node tells which objects are now in its PDOs."""

    def supervise(self, now: float) -> None:  # noqa: B027 - most have no timers
        """Called every few milliseconds."""

    def leave_operation(self) -> None:  # noqa: B027 - only outputs need to react
        """The node is no longer operational."""

    def host_lost(self) -> None:
        self.report(HEARTBEAT_LOST)

    def host_back(self) -> None:  # noqa: B027 - a drive waits for a fault reset
        """The heartbeat or the guarding has come again, after it was lost."""

    def trip(self, code: int) -> None:
        self.report(code)

    def written(self, now: float, key: int) -> None:  # noqa: B027 - most values only need storing
        """An object was written outside the cycle, and takes effect at once."""

    def sync(self, slot: float, period: float, fresh: dict[int, int]) -> float:
        """Act on the objects received since the last SYNC. It returns the time to sample at."""
        return slot

    @abstractmethod
    def sample(self, age: float, everything: bool = False) -> None:
        """Bring the mapped measurements in `values` to what they were `age` seconds ago."""
