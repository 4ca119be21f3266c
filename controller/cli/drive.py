"""`fillctl drive`"""

import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli.common import (
    FAILED_CHECK,
    ConfigOption,
    JsonOption,
    fail,
    guard,
    new_app,
    print_result,
)
from controller.cli.run import DeviceOption, with_devices

if TYPE_CHECKING:
    from controller.machine import Machine, Port

app = new_app("Find out what a CANopen drive, I/O module or encoder can do.")


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The maker's EDS or DCF file.")],
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say from its description whether a device will do, and what it would give up."""
    from controller.config import load_machine
    from controller.config.eds import read_description
    from controller.drives.cia402.abilities import Abilities
    from controller.drives.cia402.suitability import assess
    from controller.reports.drive_summary import inspection, inspection_text

    with guard(as_json):
        machine, description = load_machine(config), read_description(file)
    summary = inspection(description, assess(Abilities(description), machine))
    print_result(summary, inspection_text(summary), as_json)
    if not summary["ok"]:
        raise typer.Exit(FAILED_CHECK)


@app.command()
def scan(
    port: Annotated[
        str | None,
        typer.Argument(
            metavar="[PORT]",
            help="A port of the machine file, a serial device, or a CAN interface such as can0.",
            show_default="every port of the machine",
        ),
    ] = None,
    bitrate: Annotated[
        int | None,
        typer.Option(
            "--bitrate-kbit-s",
            metavar="N",
            help="The bus's bit rate, for an SLCAN adapter.",
            show_default="the port's, or 1000",
        ),
    ] = None,
    config: ConfigOption = None,
    device: DeviceOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the nodes on a port, with maker, product and abilities. It only reads: nothing moves."""
    from controller.config import load_machine
    from controller.drives.cia402.slcan import BITRATE_COMMANDS
    from controller.reports.drive_summary import scan_text

    if bitrate is not None and bitrate * 1000 not in BITRATE_COMMANDS:
        rates = ", ".join(str(rate // 1000) for rate in BITRATE_COMMANDS)
        fail([f"--bitrate-kbit-s {bitrate}: not a CAN bit rate. Use one of: {rates}"], as_json)
    with guard(as_json):
        machine = load_machine(config)
    machine = with_devices(machine, device, as_json)
    ports = [_find_port(machine, port)] if port else list(machine.ports)
    if not ports:
        fail(["the machine's drives are behind a gateway. Name a device to scan"], as_json)
    results = [_scan(replace(p, bitrate=bitrate * 1000) if bitrate else p, machine) for p in ports]
    problems = [f"port {each['name']}: {each['problem']}" for each in results if each["problem"]]
    summary = {"ok": not problems, "ports": results, "problems": problems}
    print_result(summary, scan_text(results), as_json)
    if problems:
        raise typer.Exit(FAILED_CHECK)


def _find_port(machine: "Machine", name: str) -> "Port":
    from controller.config.sections.port import PortTable
    from controller.config.spelling import fold

    for port in machine.ports:
        if fold(name) == port.name or name == port.device:
            return port
    is_serial = "/" in name and not Path(name).is_socket()
    table = PortTable.model_construct(kind="slcan" if is_serial else "socketcan", device=name)
    return table.to_si(name)


def _scan(port: "Port", machine: "Machine") -> dict[str, Any]:
    from controller.drives.cia402.port import open_device
    from controller.drives.cia402.scan import Scan
    from controller.reports.drive_summary import node_summary

    scan = Scan(port, machine, open_device)
    with closing(scan.port):
        while scan.step():
            time.sleep(scan.period)
        problem = scan.port.problem
    if not (problem or scan.found):
        problem = "no node answers. Check their power, the cable, its termination and the bit rate"
    nodes = [node_summary(scan.found[node_id]) for node_id in sorted(scan.found)]
    return {"name": port.name, "device": port.device, "problem": problem, "nodes": nodes}
