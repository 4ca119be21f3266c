"""`fillsim identify`"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import DEFAULT_RECIPE, ConfigOption, JsonOption, RecipeOption, fail
from controller.cli.identify import (
    RUN_SECONDS,
    OutOption,
    SecondsOption,
    SeedOption,
    announced_plan,
    conclude,
    identifying,
    refuse_target,
)
from hil_sim.cli.common import load_mujoco

_MOST_OFF = 50.0  # percent


def identify(
    off: Annotated[
        float,
        typer.Option(metavar="PERCENT", help="By how much the plant's masses and friction differ."),
    ] = 20.0,
    torque_offset: Annotated[
        float,
        typer.Option(
            metavar="PERCENT", help="What each joint's drive reports too much, of its rated torque."
        ),
    ] = 0.0,
    out: OutOption = None,
    seconds: SecondsOption = RUN_SECONDS,
    seed: SeedOption = 0,
    config: ConfigOption = None,
    recipe: RecipeOption = DEFAULT_RECIPE,
    as_json: JsonOption = False,
) -> None:
    """Try identification on a plant that differs from the file, and fill with the result."""
    for flag, value in (("--off", off), ("--torque-offset", torque_offset)):
        if not abs(value) <= _MOST_OFF:
            fail([f"{flag} {value:g}: out of range. Use {-_MOST_OFF:g} to {_MOST_OFF:g}"], as_json)
    load_mujoco(as_json)
    from controller.config import load_nominal_machine
    from controller.identify.fit import fit
    from controller.identify.summary import summarise, summary_text
    from hil_sim.identification import excite, misread, try_filling
    from hil_sim.scenario.file import Scenario, make_setup

    keys = ("mass_percent", "coulomb_friction_percent", "viscous_friction_percent")
    scenario = Scenario.model_validate({"duration_s": 1e6, "plant": dict.fromkeys(keys, off)})
    with identifying(as_json):
        setup = make_setup(scenario, config, recipe, Path("identify"))
        refuse_target(out, False, as_json)
        motion = excite(setup, announced_plan(setup.machine, setup.recipe, seconds, seed, as_json))
        motion = misread(motion, setup.machine, torque_offset / 100)
        result = fit(config, motion, load_nominal_machine)
        before, after = (try_filling(setup, each) for each in (setup.machine, result.machine))
        unseen = misread(before.motion, setup.machine, torque_offset / 100)
        summary = summarise(setup.machine, setup.recipe, result, motion, unseen)
        lines = [summary_text(summary), "", "Filling in the plant, before and after:"]
        errors = [trial.result.max_needle_error_mm for trial in (before, after)]
        summary["max_needle_error_mm"] = dict(zip(("before", "after"), errors, strict=True))
        lines.append("  needle error       {:8.4f} mm{:8.4f} mm".format(*errors))
        for axis in setup.machine.axes[:3]:
            pair = [trial.result.peak_following_error_deg[axis.name] for trial in (before, after)]
            summary.setdefault("peak_following_error_deg", {})[axis.name] = dict(
                zip(("before", "after"), pair, strict=True)
            )
            lines.append("  {} following error {:8.4f} ° {:8.4f} °".format(axis.name, *pair))
        hint = "Nothing was written: --out makes a copy of the machine file with the result."
        conclude(config, out, result, summary, "\n".join(lines), hint, as_json)
