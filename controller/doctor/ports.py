"""Checks each configured port. It sends only a version query, and never to a port in use."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from math import ceil
from pathlib import Path

from controller.config.errors import shorten
from controller.doctor.finding import Finding, read_setting
from controller.drives.cia402.budget import MAX_BUS_LOAD, bus_loads
from controller.drives.cia402.socketcan import open_socketcan
from controller.drives.cia402.stream import READ_SIZE, ByteStream, open_serial
from controller.machine import Machine, Port

IN_USE = "in use"
ANSWER_TIME = 0.4  # s
# No carriage return is sent before the query. It could complete a frame that a crashed program left
# half written, and the adapter would then send that frame.
_VERSION_QUERY = b"V\r"
_REFUSAL = b"\a"
_FRAME = re.compile(rb"[tTrR][0-9A-Fa-f]{4,}|[zZ]")
_USB_LATENCY_MS = 1
_STOP_THE_OTHER = "Stop that program, unless it is this machine's own fillctl run"


def port_findings(machine: Machine, port: Port, root: Path) -> Iterator[Finding]:
    subject = f"port {port.name}"
    if port.kind == "socketcan":
        yield from _interface(subject, port, root)
        yield _budget(subject, machine, port)
        return
    yield _adapter(subject, port, root)
    timer = Path("sys/bus/usb-serial/devices", _real(port).name, "latency_timer")
    if (latency := read_setting(root / timer)).isdigit():
        found = f"the USB latency timer is {latency} ms"
        if int(latency) <= _USB_LATENCY_MS:
            yield Finding(subject, "ok", found)
        else:
            remedy = f"Write {_USB_LATENCY_MS} to /{timer}, from a udev rule so that it lasts"
            yield Finding(subject, "warn", f"{found}, and delays every answer", remedy)
    if port.native_usb and re.fullmatch(r"tty(USB|S|AMA)\d+", _real(port).name):
        remedy = f"Set port.{port.name}.native_usb = false and its baud, so the budget counts it"
        yield Finding(subject, "warn", f"{_real(port).name} is a UART", remedy)
    yield _budget(subject, machine, port)


def _interface(subject: str, port: Port, root: Path) -> Iterator[Finding]:
    """Check a SocketCAN interface. This is safe, because opening an interface sends nothing."""
    try:
        open_socketcan(port).close()
    except OSError as error:
        found, _, remedy = str(error).partition("; ")
        if IN_USE in found:
            yield Finding(subject, "warn", f"{port.device}: {found}", _STOP_THE_OTHER)
        else:
            remedy = remedy or "check the port's device"
            yield Finding(
                subject, "fail", f"{port.device}: {found}", remedy[0].upper() + remedy[1:]
            )
    else:
        yield Finding(subject, "ok", f"{port.device} is up")
    queue = read_setting(root / "sys/class/net" / Path(port.device).name / "tx_queue_len")
    if queue.isdigit() and 0 < int(queue) < port.buffer_frames:
        found = f"its queue holds {queue} frames, and one write may have {port.buffer_frames}"
        remedy = f"Run ip link set {port.device} txqueuelen {2 * port.buffer_frames}"
        yield Finding(subject, "warn", found, remedy)


def _real(port: Port) -> Path:
    return Path(os.path.realpath(port.device))


def _budget(subject: str, machine: Machine, port: Port) -> Finding:
    load = bus_loads(machine)[port.name]
    line = f"{port.bitrate // 1000} kbit/s" + (f" and {port.baud} baud" if port.is_uart else "")
    found = f"{load:.0%} loaded at {1 / machine.loop.period:.0f} Hz with {line}"
    if load <= MAX_BUS_LOAD:
        return Finding(subject, "ok", found)
    remedy = "Lower loop.rate_hz, raise the CAN bit rate, or move a drive to another port"
    if port.is_uart:
        needed = ceil(port.baud * load / MAX_BUS_LOAD)
        remedy += f". Or use a native USB adapter, or {needed} baud or more"
    return Finding(subject, "fail", f"{found}; the limit is {MAX_BUS_LOAD:.0%}", remedy)


def _adapter(subject: str, port: Port, root: Path) -> Finding:
    """Check that a serial device is an SLCAN adapter, unless another program is using it."""
    device = port.device
    if os.path.exists(device) and not _real(port).is_char_device():  # noqa: PTH110 - never raises
        return Finding(
            subject, "fail", f"{device} is not a serial device", "Correct its device key"
        )
    user = _user(_real(port), root)
    if not user:
        try:
            with closing(open_serial(port)) as stream:
                return _ask_version(subject, device, stream)
        except OSError as error:
            found, _, remedy = str(error).partition("; ")
            if IN_USE not in found:
                remedy = remedy or "check the adapter, and the port's device and baud"
                return Finding(subject, "fail", f"{device}: {found}", remedy.capitalize())
    return Finding(
        subject,
        "warn",
        f"{device} is {IN_USE} by {user or 'another program'}, so its adapter was not asked",
        _STOP_THE_OTHER,
    )


def _user(device: Path, root: Path) -> str:
    """Name a process that has the device open, or return an empty string if none is found.

    This search is needed because not every program locks the device. It misses processes that we
    have no permission to inspect.
    """
    for process in root.glob("proc/[0-9]*"):
        held = set()
        with suppress(OSError):
            for descriptor in (process / "fd").iterdir():
                with suppress(OSError):
                    held.add(descriptor.readlink())
        # The process that created a pty keeps both ends open. It simulates the adapter, so it does
        # not count as a user of the port.
        maker = device.parent.name == "pts" and any(path.name == "ptmx" for path in held)
        if device in held and not maker:
            return f"{shorten(read_setting(process / 'comm'))} (process {process.name})"
    return ""


def _ask_version(subject: str, device: str, stream: ByteStream) -> Finding:
    heard = b""
    for _ in range(2):  # Ask twice, because old bytes in the adapter can corrupt the first query.
        stream.write(_VERSION_QUERY)
        answer = b""
        deadline = time.monotonic() + ANSWER_TIME
        while time.monotonic() < deadline and _REFUSAL not in answer:
            time.sleep(0.01)
            answer = (answer + stream.read())[-READ_SIZE:]
            for line in answer.split(b"\r")[:-1]:
                if re.fullmatch(rb"[Vv][ -~]{2,}|[0-9a-f]{7}[ -~]+", line):
                    # The second pattern matches the answer of a CANable adapter.
                    return Finding(subject, "ok", f"{device} answers {shorten(line.decode())}")
        heard += answer
    if _REFUSAL in heard or any(map(_FRAME.fullmatch, heard.split(b"\r"))):
        return Finding(subject, "ok", f"{device} speaks SLCAN, but gives no version")
    return Finding(
        subject,
        "fail",
        f"{device} " + ("answers, but not in SLCAN" if heard else "does not answer"),
        "Check that it is the CAN adapter, that it has SLCAN firmware, and its baud rate",
    )
