from copy import deepcopy

import pytest

from controller.config import load_nominal_machine
from hil_sim.calibration import rehearse
from hil_sim.plant.settings import PlantSettings


@pytest.fixture(scope="session")
def nominal():
    return load_nominal_machine(None, {"run_feeds": False})


@pytest.fixture(scope="session")
def rehearsal(nominal, recipe):
    return rehearse(nominal, recipe, PlantSettings(build="typical"), seed=0)


@pytest.fixture
def readings(rehearsal):
    """Good readings of the typical plant, which a test may spoil."""
    return deepcopy(rehearsal.readings)
