"""Commands, events and statuses as JSON lines, for `fillctl run --pipe`."""

import json
from typing import Any, get_args

from pydantic import TypeAdapter

from controller.core.messages import Command, Event, Status
from controller.runtime.messages import Started

Message = Command | Event | Status | Started
_ADAPTERS: dict[str, TypeAdapter[Any]] = {
    kind.__name__: TypeAdapter(kind) for kind in get_args(Message)
}


def encode(message: Message) -> bytes:
    kind = type(message).__name__
    fields = _ADAPTERS[kind].dump_json(message)
    return b'{"type":"%b",%b\n' % (kind.encode(), fields[1:])


def decode(line: bytes | str) -> Message:
    """Raises `ValueError` for anything but one whole message."""
    fields = json.loads(line)
    kind = fields.pop("type", None) if isinstance(fields, dict) else None
    if not isinstance(kind, str) or kind not in _ADAPTERS:
        raise ValueError(f'"type" must be one of {", ".join(_ADAPTERS)}')
    message: Message = _ADAPTERS[kind].validate_python(fields)
    return message
