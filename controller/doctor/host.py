"""Checks the host settings that affect how late the control loop wakes up."""

from collections.abc import Iterator
from pathlib import Path

from controller.core import step
from controller.doctor.finding import Finding, read_setting


def priority_finding(wanted: int, granted: bool) -> Finding:
    if granted:
        return Finding("priority", "ok", f"real-time priority {wanted} is allowed")
    if not wanted:
        return Finding("priority", "warn", "none is asked for", "Set loop.priority = 80")
    return Finding(
        "priority",
        "warn",
        f"real-time priority {wanted} was refused",
        f"Set LimitRTPRIO={wanted} in the service, or this user's rtprio in "
        "/etc/security/limits.d/, and log in again",
    )


def build_name() -> str:
    return "plain" if step.__file__.endswith(".py") else "compiled"


def build_finding() -> Finding:
    if build_name() == "compiled":
        return Finding("build", "ok", "compiled with mypyc")
    return Finding("build", "ok", "plain Python; FILLCTL_COMPILE=1 pip install . is faster")


def host_findings(root: Path) -> Iterator[Finding]:
    """Check the kernel and the CPU governor. `root` is the folder that contains sys/ and proc/."""
    yield _kernel(root)
    yield _governor(root)


def _kernel(root: Path) -> Finding:
    release = read_setting(root / "proc/sys/kernel/osrelease")
    words = read_setting(root / "proc/sys/kernel/version").split()
    if not release:
        return Finding("kernel", "warn", "not Linux, so the loop has no precise timer", "Use Linux")
    if "PREEMPT_RT" in words or read_setting(root / "sys/kernel/realtime") == "1":
        return Finding("kernel", "ok", f"{release}, with PREEMPT_RT")
    remedy = "Install a PREEMPT_RT kernel"
    if "PREEMPT_DYNAMIC" in words:
        if "preempt=full" in read_setting(root / "proc/cmdline").split():
            return Finding("kernel", "ok", f"{release}, preemptible")
        remedy += ", or boot this one with preempt=full"
    elif "PREEMPT" in words:
        return Finding("kernel", "ok", f"{release}, preemptible")
    return Finding("kernel", "warn", f"{release}, not set up for real time", remedy)


def _governor(root: Path) -> Finding:
    files = root.glob("sys/devices/system/cpu/cpu[0-9]*/cpufreq/scaling_governor")
    governors = sorted({read_setting(file) for file in files} - {""})
    if not governors:
        return Finding("governor", "ok", "this system does not scale the processor's clock")
    if governors == ["performance"]:
        return Finding("governor", "ok", "performance")
    return Finding(
        "governor",
        "warn",
        f"{', '.join(governors)}: the clock may be slow when a tick begins",
        "Run cpupower frequency-set -g performance",
    )
