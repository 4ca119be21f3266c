"""`fillsim plant`"""

import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import (
    DEFAULT_RECIPE,
    FAILED_CHECK,
    ConfigOption,
    JsonOption,
    RecipeOption,
    fail,
    guard,
    print_json,
)
from controller.cli.run import parse_devices
from hil_sim.cli.common import (
    BeltOption,
    DrivesOption,
    check_seconds,
    load_mujoco,
    on_interrupt,
    require_ptys,
)

if TYPE_CHECKING:
    from hil_sim.realtime.workspace import Workspace

# Figures that only a controller can report are left out, so that they are not shown as zero.
_PLANT_KEYS = (
    *("passed", "failures", "recipe", "bottles_filled", "bottles_skipped", "bottles_partial"),
    *("bottles_overfilled", "spills", "collisions", "max_needle_error_mm", "incidents"),
    *("peak_following_error_deg", "peak_torque_nm", "valves_open", "brakes_off", "arm_drop_mm"),
    *("simulated_s", "sim_speed", "longest_plant_stall_ms"),
)


def plant(
    device: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PORT=PATH",
            help="Serve a port on this serial device or CAN interface. Repeatable.",
        ),
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(metavar="N", help="Serve for this long.", show_default="until Ctrl-C"),
    ] = None,
    config: ConfigOption = None,
    recipe: RecipeOption = DEFAULT_RECIPE,
    belt: BeltOption = None,
    drives: DrivesOption = None,
    as_json: JsonOption = False,
) -> None:
    """Serve the emulated drives alone, for a controller elsewhere, and judge what it does."""
    check_seconds(seconds, as_json)
    require_ptys("fillsim plant", as_json)
    load_mujoco(as_json)
    from controller.drives.cia402.duty import duties
    from hil_sim.cli.summary import print_summary
    from hil_sim.realtime.drives_alone import DrivesAlone
    from hil_sim.realtime.processes import PlantLostError
    from hil_sim.realtime.runner import FOR_EVER
    from hil_sim.scenario.file import Scenario, drives_override, make_setup

    def tell(line: str) -> None:
        print(line, file=sys.stderr if as_json else sys.stdout, flush=True)

    def ready(files: "Workspace", devices: dict[str, str]) -> None:
        for port, path in devices.items():
            if setup.machine.gateway:
                tell(f"gateway: OPC UA on {path}")
                continue
            on_port = [duty for duty in duties(setup.machine) if duty.port == port]
            nodes = ", ".join(f"{duty.name} is node {duty.node_id}" for duty in on_port)
            is_slcan = any(p.name == port and p.kind == "slcan" for p in setup.machine.ports)
            tell(f"port {port}: {'SLCAN' if is_slcan else 'SocketCAN'} on {path}; {nodes}")
        command = ["fillctl", "run", "--config", str(files.config), "--recipe", recipe]
        command += ["--state", str(files.state)]
        for port, path in devices.items():
            command += ["--device", f"{port}={'FAR_END' if port in named else path}"]
        tell(f"Connect with:\n  {shlex.join(command)} --start")
        if named:
            tell("FAR_END is the controller's device on that cable. On another computer, give it")
            tell("the same machine file and recipe, and a --state folder of its own.")
        tell("Ctrl-C ends the plant and prints its judgement. Stop the controller first.")

    table = {
        "duration_s": seconds or FOR_EVER,
        "belt": belt and belt.value,
        **drives_override(drives),
    }
    with guard(as_json):
        setup = make_setup(Scenario.model_validate(table), config, recipe, Path("plant"))
        if device and setup.machine.gateway:
            fail(["--device: the machine's drives are behind a gateway. Leave it out"], as_json)
        named = parse_devices(device or [], setup.machine, as_json)
        server = DrivesAlone(setup, named)
        try:
            with on_interrupt(server.stop):
                result = server.serve(ready, tell)
        except PlantLostError as error:
            fail([str(error)], as_json)
    if as_json:
        fields = asdict(result)
        print_json({key: fields[key] for key in _PLANT_KEYS})
    else:
        print_summary(result, with_controller=False)
    if not result.passed:
        raise typer.Exit(FAILED_CHECK)
