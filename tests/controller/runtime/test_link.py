import socket

import pytest

from controller.core.messages import Action, AlarmRaised, Command, Mode, StateChanged
from controller.process.link import Link
from controller.runtime import wire


def test_a_reader_that_is_behind_loses_statuses_but_no_event():
    sender, reader = (Link(end) for end in socket.socketpair())
    for number in range(2000):
        sender.send(bytes(1000), replaceable=True)
        sender.send(number)
    received = []
    while messages := reader.receive():
        received += messages
        sender.flush()
    assert [item for item in received if isinstance(item, int)] == list(range(2000))
    assert len(received) < 3000
    sender.close()
    assert (reader.receive(), reader.closed) == ([], True)
    reader.close()


def test_messages_survive_json(recipe):
    for message in (
        Command(Action.SET_RECIPE, recipe=recipe, who='瓶 "x"\n'),
        StateChanged(1.5, "Idle", Mode.MANUAL),
        AlarmRaised(2.0, "Overload", "j1", "80 N·m"),
    ):
        line = wire.encode(message)
        assert (wire.decode(line), line.count(b"\n")) == (message, 1)


@pytest.mark.parametrize(
    "line", [b"", b"[]", b'{"type": []}', b'{"type": "Command", "action": "Fly"}', b"\xff"]
)
def test_a_bad_line_is_a_value_error(line):
    with pytest.raises(ValueError):
        wire.decode(line)
