"""What is known of one device's dictionary, from its description file and from its answers."""

from controller.description import Declared, Description
from controller.drives.cia402.objects import Entry
from controller.drives.cia402.sdo import ABSENT, READ_ONLY, WRITE_ONLY, Reply, explain_abort


class Abilities:
    """Without a description, an object is assumed to be there until the device says otherwise.

    Each object that a plan depends on is noted in `unasked`, so set-up knows what to ask for.
    """

    def __init__(self, description: Description | None, live: bool = False) -> None:
        """`live` means that the device will be asked. It is then the judge of values and limits."""
        self.described = description is not None
        self.live = live
        self.unasked: dict[int, Entry] = {}
        self._objects: dict[int, Declared | None] = {
            each.key: each._replace(value=None, low=None, high=None) if live else each
            for each in (description.objects if description else ())
        }
        self._asked: set[int] = set()
        self._refusals: dict[int, dict[int, str]] = {}  # the reason, by object and value
        self._misfits: dict[int, int] = {}  # the first value that an object was found not to take
        self._unmappable: set[int] = set()

    def peek(self, entry: Entry) -> Declared | None:
        """What is known or assumed of an object, without noting that it should be asked for."""
        if entry.key in self._objects or self.described:
            return self._objects.get(entry.key)
        return Declared(entry.key, entry.size, signed=entry.code.islower())

    def find(self, entry: Entry) -> Declared | None:
        found = self.peek(entry)
        if found is not None and found.readable and entry.key not in self._asked:
            self.unasked[entry.key] = entry
        return found

    def has(self, entry: Entry) -> bool:
        return self.find(entry) is not None

    def confirmed(self, entry: Entry) -> bool:
        """Whether the device has the object by its file or its answer, and not by assumption."""
        return self.has(entry) and entry.key in self._objects

    def value(self, entry: Entry) -> int | None:
        """The device's own value if it has been asked, or else the one in its file."""
        found = self.find(entry)
        return None if found is None else found.value

    def readable(self, entry: Entry) -> bool:
        found = self.find(entry)
        return found is not None and found.readable

    def accepts(self, entry: Entry, value: int) -> bool:
        """Whether the object has this value already, or can be given it."""
        found = self.find(entry)
        if found is None or value in self._refusals.get(entry.key, ()):
            return False
        if found.allows(value) if found.writable else found.value == value:
            return True
        self._misfits.setdefault(entry.key, value)
        return False

    def maps(self, entry: Entry, from_device: bool) -> bool:
        found = self.find(entry)
        if found is None or found.size != entry.size or entry.key in self._unmappable:
            return False
        return found.in_tpdo if from_device else found.in_rpdo

    def obstacle(self, entry: Entry) -> str:
        """Why an object could not be used, as far as that is known. It may be empty."""
        found = self.peek(entry)
        if found is None:
            return f"it lacks {entry}"
        for value, reason in self._refusals.get(entry.key, {}).items():
            return f"it refuses {value} in {entry}: {reason}"
        if entry.key in self._misfits:
            rule = "is limited by its file" if found.writable else "is read-only"
            return f"{entry} {rule}, and cannot be {self._misfits[entry.key]}"
        return f"it does not let {entry} be mapped" if entry.key in self._unmappable else ""

    def learn(self, entry: Entry, reply: Reply) -> None:
        """Take in the answer to reading an object."""
        found = self.peek(entry)
        self._asked.add(entry.key)
        self.unasked.pop(entry.key, None)
        if found is None:
            return
        if not reply.abort:
            size = len(reply.data) if reply.sized else found.size
            value = int.from_bytes(reply.data[:size], "little", signed=found.signed)
            self._objects[entry.key] = found._replace(size=size, value=value)
        elif reply.abort == WRITE_ONLY or (self.described and reply.abort not in ABSENT):
            self._objects[entry.key] = found._replace(readable=False)
        else:  # Devices use many codes for an object that they lack.
            self._objects[entry.key] = None

    def learn_refusal(self, entry: Entry, value: int, abort: int) -> None:
        """Take in that an object would not take a value. `abort` is 0 if it just did not stay."""
        found = self.peek(entry)
        reason = explain_abort(abort) if abort else "it reads back as another value"
        self._refusals.setdefault(entry.key, {})[value] = reason
        if found is None or abort in ABSENT:
            self._objects[entry.key] = None
        elif abort == READ_ONLY:
            self._objects[entry.key] = found._replace(writable=False)

    def learn_unmappable(self, entry: Entry) -> None:
        self._unmappable.add(entry.key)
