"""What `fillctl drive` found out, for scripts and for the terminal."""

import json
import textwrap
from typing import Any

from controller.config.errors import shorten
from controller.description import Description
from controller.drives.cia402.planning import PROFILE_NAMES
from controller.drives.cia402.scan import FoundNode
from controller.drives.cia402.suitability import Suitability

Summary = dict[str, Any]
# A device reports only its vendor id. These names are only for display, and affect no behaviour.
_MAKERS = {
    0x3F: "SYS TEC",
    0x9A: "Elmo",
    0xAB: "Copley",
    0xFB: "maxon",
    0x147: "Faulhaber",
    0x1A3: "Technosoft",
    0x26C: "Nanotec",
    0x286: "Trinamic",
    0x300: "Kinco",
    0x3FE: "igus",
}
_TABLES = {"drive": "axis.NAME", "io": "io.NAME", "encoder": "axis.belt"}
_WIDTH = 100


def _verdict(found: Suitability) -> Summary:
    place = _TABLES.get(found.profile or "", "")
    return {
        "profile": PROFILE_NAMES.get(found.profile or ""),
        "usable_as": found.usable_as,
        "abilities": found.abilities,
        "problems": [f"{each.subject}: {each.advice(place)}" for each in found.problems],
        "gives_up": {each.subject: each.advice(place) for each in found.losses},
        "axis_keys": found.keys,
    }


def inspection(description: Description, found: Suitability) -> Summary:
    return {
        "ok": bool(found.usable_as),
        "file": description.path,
        "maker": description.maker,
        "product": description.product,
        **_verdict(found),
        "file_flaws": list(description.flaws),
    }


def inspection_text(summary: Summary) -> str:
    lines = [_headline(summary), *_details(summary)]
    lines += _section("Flaws in the file", summary["file_flaws"])
    if summary["usable_as"]:
        roles = summary["usable_as"]
        table = "io.NAME" if "io" in roles else "axis.belt" if "encoder" in roles else "axis.NAME"
        keys = {"eds": summary["file"], **summary["axis_keys"]}
        lines += ["", "In the machine file:", f"  [{table}]"]
        lines += [
            f"  {key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()
        ]
        lines += ["  [belt]", '  control = "followed"'] if "encoder" in roles else []
    return "\n".join([*lines, "", "This is what the file declares. The firmware may differ."])


def node_summary(node: FoundNode) -> Summary:
    silent: Summary = {
        "profile": None,
        "usable_as": [],
        "abilities": [],
        "gives_up": {},
        "axis_keys": {},
    }
    problem = "it does not answer SDO reads. If it is in the NMT state Stopped, restart it"
    maker = f"maker 0x{node.vendor_id:X}" if node.vendor_id else ""
    return {
        "node_id": node.node_id,
        "vendor_id": node.vendor_id,
        "product_code": node.product_code,
        "maker": _MAKERS.get(node.vendor_id or 0, maker),
        "product": shorten(node.name)
        or (f"product 0x{node.product_code:X}" if node.product_code else ""),
        **(_verdict(node.suitability) if node.suitability else {**silent, "problems": [problem]}),
    }


def scan_text(ports: list[Summary]) -> str:
    lines = []
    for port in ports:
        count = len(port["nodes"])
        found = port["problem"] or f"{count} node{'' if count == 1 else 's'}"
        lines += ["", f"port {port['name']} ({port['device']}): {found}"]
        for node in port["nodes"]:
            lines += [f"  node {node['node_id']}: {_headline(node)}"]
            facts = {"has": node["abilities"], "gives up": list(node["gives_up"])}
            lines += [f"    {name}: {', '.join(words)}" for name, words in facts.items() if words]
            lines += [_wrap(problem, "    - ") for problem in node["problems"]]
    return "\n".join(lines[1:])


def _headline(summary: Summary) -> str:
    name = " ".join(filter(None, (summary["maker"], summary["product"]))) or "This device"
    kind = f", a {summary['profile']}," if summary["profile"] else ""
    roles = summary["usable_as"]
    return f"{name}{kind} " + (f"is usable as: {', '.join(roles)}" if roles else "cannot be used")


def _details(summary: Summary) -> list[str]:
    lines = [f"It has: {', '.join(summary['abilities'])}"] if summary["abilities"] else []
    title = "Before it can run" if summary["usable_as"] else "Why"
    losses = [f"{subject}: {text}" for subject, text in summary["gives_up"].items()]
    return [*lines, *_section(title, summary["problems"]), *_section("What it gives up", losses)]


def _section(title: str, items: list[str]) -> list[str]:
    return ["", f"{title}:", *(_wrap(item, "  - ") for item in items)] if items else []


def _wrap(text: str, bullet: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=bullet, subsequent_indent=" " * len(bullet))
