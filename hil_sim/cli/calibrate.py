"""`fillsim calibrate`"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.calibrate import calibrating, refuse_existing
from controller.cli.common import (
    DEFAULT_RECIPE,
    FAILED_CHECK,
    ConfigOption,
    JsonOption,
    RecipeOption,
    fail,
    print_result,
)


def calibrate(
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the simulated readings.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the noise of the readings.")] = 0,
    config: ConfigOption = None,
    recipe: RecipeOption = DEFAULT_RECIPE,
    as_json: JsonOption = False,
) -> None:
    """Rehearse a calibration on the typical plant, and show the true values beside the result."""
    from controller.atomic_file import write_atomically
    from controller.calibrate.summary import summarise, summary_text
    from controller.config import load_nominal_machine, load_recipe
    from controller.config.readings_file import readings_text
    from hil_sim.calibration import rehearse, true_dimensions
    from hil_sim.plant.settings import PlantSettings

    with calibrating(as_json):
        if save:
            refuse_existing("--save", save, as_json)
        nominal, plant = load_nominal_machine(config), PlantSettings(build="typical")
        rehearsal = rehearse(nominal, load_recipe(recipe, config), plant, seed)
        if save and rehearsal.readings:
            write_atomically(save, readings_text(rehearsal.readings, nominal).encode())
    if rehearsal.fit is None:
        fail(rehearsal.problems, as_json, FAILED_CHECK)
    summary = summarise(nominal, rehearsal.fit, true_dimensions(nominal, plant))
    text = summary_text(summary) + (f"\n\nwrote {save}" if save else "")
    print_result({**summary, "readings": save and str(save)}, text, as_json)
