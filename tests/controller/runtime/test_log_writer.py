import logging
import os
import threading
from pathlib import Path

import pytest

from controller.runtime.log_writer import LogWriter, LogWriterHandler


def say(handler, text, level=logging.INFO):
    handler.handle(logging.LogRecord("fillctl", level, "", 0, text, (), None))


@pytest.mark.parametrize("is_journal", [True, False])
def test_only_the_journal_itself_gets_priorities_and_no_times(tmp_path, monkeypatch, is_journal):
    with (tmp_path / "log").open("w") as file:
        stream = os.fstat(file.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino + (not is_journal)}")
        writer = LogWriter(file.fileno())
        say(LogWriterHandler(writer), "one\n<0>two", logging.WARNING)
        writer.close()
    text = (tmp_path / "log").read_text()
    if is_journal:
        assert text == "<4>one\n<4><0>two\n"
    else:
        assert text[:4].isdigit() and text.endswith(" WARNING one\n<0>two\n")


def test_a_blocked_log_holds_nobody_up_and_owns_up_to_what_it_dropped():
    reading, writing = os.pipe()
    writer = LogWriter(writing)
    handler = LogWriterHandler(writer)
    for _ in range(6000):
        say(handler, "x" * 1000)
    with os.fdopen(reading) as pipe:
        lines = [next(pipe) for _ in range(2000)]
        say(handler, "last")
        reader = threading.Thread(target=lines.extend, args=[pipe])
        reader.start()
        writer.close()
        os.close(writing)
        reader.join()
    assert lines[-1].endswith("last\n")
    dropped = sum(int(line.split()[-4]) for line in lines if "were dropped" in line)
    assert 0 < dropped == 6000 - sum("xxx" in line for line in lines)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_log_on_a_full_disk_is_drained_all_the_same():
    threads = threading.active_count()
    with Path("/dev/full").open("wb") as full:
        writer = LogWriter(full.fileno())
        assert writer.write(b"one") and writer.write(b"two")
        writer.close()
    assert threading.active_count() <= threads
