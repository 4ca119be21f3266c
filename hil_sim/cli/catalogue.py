"""`fillsim list` and `fillsim schema`"""

from itertools import takewhile
from pathlib import Path

from controller.cli.common import ConfigOption, JsonOption, guard, print_json
from controller.cli.schema import print_schema
from hil_sim.cli.common import load_mujoco


def list_scenarios(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """List the scenarios that can be run by name."""
    load_mujoco(as_json)
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from controller.config import load_nominal_machine
    from hil_sim.scenario.file import known_scenarios

    with guard(as_json):
        load_nominal_machine(config)
        entries = [_entry(name, path) for name, path in sorted(known_scenarios(config).items())]
    if as_json:
        print_json({"scenarios": entries})
        return
    table = Table(box=None, pad_edge=False)
    table.add_column("name", no_wrap=True)
    table.add_column("s", justify="right")
    table.add_column("what it shows")
    for entry in entries:
        about = Text(str(entry["about"]), style="red" if entry["duration_s"] is None else "")
        if entry["realtime_only"]:
            about.append(" Needs --realtime.", style="yellow")
        table.add_row(Text(str(entry["name"])), f"{entry['duration_s'] or 0:g}", about)
    Console().print(table)


def _entry(name: str, path: Path) -> dict[str, object]:
    """Return a scenario's entry in the list, with the file's first comment as its description.

    If the file is not valid, its first problem is shown instead.
    """
    from controller.config import ConfigError
    from controller.config.reading import read_file
    from controller.config.text import read_text
    from hil_sim.scenario.file import Scenario

    entry = {"name": name, "file": str(path), "duration_s": None, "realtime_only": False}
    try:
        scenario = read_file(path, Scenario)
    except ConfigError as error:
        return {**entry, "about": error.problems[0]}
    comment = takewhile(lambda line: line.startswith("#"), read_text(path)[0].splitlines())
    return {
        **entry,
        "duration_s": scenario.duration_s,
        "realtime_only": bool(scenario.needs_realtime()),
        "about": " ".join(line.lstrip("#").strip() for line in comment),
    }


def schema(as_json: JsonOption = False) -> None:
    """Print the JSON Schema of a scenario file, for an editor."""
    load_mujoco(as_json)
    print_schema("hil_sim.scenario.file:Scenario")
