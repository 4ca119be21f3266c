"""Every message crosses the pipe and the link, with a value in each of its fields."""

import socket
from dataclasses import is_dataclass
from enum import Enum
from types import UnionType
from typing import get_args, get_origin, get_type_hints

import pytest

from controller.core.messages import Action, Command
from controller.core.retained import Lot, Retained
from controller.process.link import Link
from controller.runtime import pipe, wire


def example(kind):
    if isinstance(kind, UnionType):
        return example(get_args(kind)[0])
    if get_origin(kind) is tuple:
        return tuple(example(each) for each in get_args(kind) if each is not ...)
    if is_dataclass(kind) or hasattr(kind, "_fields"):
        return kind(**{name: example(hint) for name, hint in get_type_hints(kind).items()})
    if issubclass(kind, Enum):
        return list(kind)[-1]
    return {bool: True, int: 3, float: 1 / 3e6, str: 'é "\n'}[kind]


@pytest.mark.parametrize("kind", get_args(wire.Message), ids=lambda kind: kind.__name__)
def test_a_message_arrives_as_it_was_sent(kind):
    message = example(kind)
    assert wire.decode(wire.encode(message)) == message
    assert wire.encode(message).count(b"\n") == 1
    ours, theirs = socket.socketpair()
    with ours, theirs:
        Link(ours).send(message)
        assert Link(theirs).receive() == [message]


def test_the_pipe_cannot_open_a_lot_behind_the_records(caplog):
    command = Command(Action.RESTORE, retained=Retained(lot=Lot("A")))
    assert pipe._parse(wire.encode(command), None) is None
    assert "only the daemon may restore a lot" in caplog.text
