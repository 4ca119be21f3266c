"""`fillctl schema`"""

import json
from typing import Annotated

import typer

from controller.cli.common import JsonOption, fail

# The model for each kind of file. They are given as text, so that --help need not import them.
MODELS = {
    "machine": "controller.config.machine_file:MachineFile",
    "recipe": "controller.config.recipe_file:RecipeFile",
    "linkage": "controller.config.linkage.file:LinkageFile",
}


def schema(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of: {', '.join(MODELS)}.")],
    as_json: JsonOption = False,
) -> None:
    """Print the JSON Schema of a kind of file, for an editor. For scenarios: fillsim schema."""
    from controller.config.errors import show_value, suggest

    if kind.lower() == "scenario":
        fail(["scenarios belong to the bench. Run: fillsim schema"], as_json)
    if kind.lower() not in MODELS:
        fail([f"no kind of file named {show_value(kind)}. {suggest(kind, MODELS)}"], as_json)
    print_schema(MODELS[kind.lower()])


def print_schema(model: str) -> None:
    from pkgutil import resolve_name

    from pydantic import TypeAdapter

    body = TypeAdapter(resolve_name(model)).json_schema()
    print(json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **body}, indent=2))
