"""The `fillsim` command."""

from controller.cli.common import new_app, run_app
from hil_sim.cli import calibrate, campaign, catalogue, identify, plant, run, up

app = new_app("The bench: a simulated filler that stands in for the machine.")
app.command()(run.run)
app.command()(up.up)
app.command()(plant.plant)
app.command()(campaign.campaign)
app.command()(identify.identify)
app.command()(calibrate.calibrate)
app.command("list")(catalogue.list_scenarios)
app.command()(catalogue.schema)


def main() -> None:
    run_app(app)
