import os
import re
import subprocess
import sys

import pytest

from controller.process.memory import lock_memory

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="mlockall and /proc")


def test_the_notice_agrees_with_the_kernel(pytestconfig):
    script = (
        "from controller.process.memory import lock_memory;"
        "print(lock_memory(), open('/proc/self/status').read())"
    )
    root = pytestconfig.rootpath
    said = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True)
    locked_kilobytes = int(re.search(r"VmLck:\s*(\d+)", said)[1])
    assert said.startswith("memory is locked") == (locked_kilobytes > 1000)


def test_a_finite_limit_is_not_risked(monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda _: (8 << 20, 8 << 20))
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert lock_memory().endswith("set this user's memlock limit to unlimited")
