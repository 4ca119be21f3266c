"""The arm as a MuJoCo model: x along the belt, y up, hinges about z."""

import math
from typing import Final

import mujoco
import numpy as np

from controller.machine import Machine
from hil_sim.plant.settings import PlantSettings
from hil_sim.plant.shaft import Shaft
from trajectories.arm.model import Arm
from trajectories.fill.recipe import Recipe

_HARD_STOP_MARGIN: Final = math.radians(3)  # beyond the joint limits in the machine file
_AT_REST: Final = 1e-4  # rad/s
_HEAD: Final = 5  # body id: the world comes first, and each link is followed by its motor

# MuJoCo's friction is soft by default. These solver settings make it stick, as a brake does.
_MODEL: Final = """
<mujoco>
  <compiler angle="radian" fusestatic="false"/>
  <option timestep="{step}" gravity="0 -9.81 0" integrator="Euler">
    <flag contact="disable" equality="disable" actuation="disable" sensor="disable"
          island="disable"/>
  </option>
  <default>
    <joint axis="0 0 1" solimpfriction="0.9999 0.9999 0.001" solreffriction="{stick} 1"/>
  </default>
  <worldbody>{bodies}</worldbody>
</mujoco>
"""


class ArmLoad:
    def __init__(
        self, machine: Machine, recipe: Recipe, settings: PlantSettings, step: float
    ) -> None:
        arm = machine.arm
        xml = _MODEL.format(step=step, stick=2 * step, bodies=_bodies(arm, settings))
        self._model = model = mujoco.MjModel.from_xml_string(xml)
        self._data = data = mujoco.MjData(model)
        self._head_mass = float(model.body_mass[_HEAD])
        self._coulomb = [joint.coulomb_friction * settings.coulomb_scale for joint in arm.joints]
        self._was_locked = False

        # Memory views give plain floats at a fraction of the cost of indexing an array.
        self._angles, self._speeds = data.qpos.data, data.qvel.data
        self._torques, self._friction = data.qfrc_applied.data, model.dof_frictionloss.data
        # After a step, MuJoCo leaves these two at the values that they had when the step began.
        self.tip = data.site_xpos[0].data  # the middle of the row of needle tips
        self.head_axes = data.site_xmat[0].data  # row-major; the head's x points down the needles

        data.qpos[:] = _pose(arm, recipe.start_x, recipe.start_y, 0.0)
        inertias = self._free_inertias()
        data.qpos[:] = parked = _pose(
            arm,
            recipe.start_x + settings.parked_x_mm / 1e3,
            recipe.start_y + settings.parked_y_mm / 1e3,
            math.radians(settings.parked_tilt_deg),
        )
        mujoco.mj_forward(model, data)
        self.shafts = [Shaft(*pair) for pair in zip(inertias, parked, strict=True)]

    def step(self) -> None:
        first, second, third = self.shafts
        if first.brake and second.brake and third.brake and self._locked():
            return
        torques, friction, coulomb = self._torques, self._friction, self._coulomb
        torques[0], torques[1], torques[2] = first.torque, second.torque, third.torque
        friction[0] = coulomb[0] + first.brake + first.jam
        friction[1] = coulomb[1] + second.brake + second.jam
        friction[2] = coulomb[2] + third.brake + third.jam
        mujoco.mj_step(self._model, self._data)
        first.angle, second.angle, third.angle = self._angles

    def set_payload(self, fraction: float) -> None:
        """Make the head heavier than it was built, by this fraction of its mass."""
        self._model.body_mass[_HEAD] = self._head_mass * (1.0 + fraction)
        # mj_setConst overwrites the data that it is given, so it gets a temporary MjData.
        mujoco.mj_setConst(self._model, mujoco.MjData(self._model))
        self._was_locked = False

    def _locked(self) -> bool:
        """Return whether the brakes hold the unpowered arm at rest.

        The step is then skipped, because MuJoCo's solver would let the arm creep without end.
        """
        holds = all(
            not shaft.torque and abs(speed) < _AT_REST and abs(weight) < shaft.brake
            for shaft, speed, weight in zip(
                self.shafts, self._speeds, self._data.qfrc_bias.data, strict=True
            )
        )
        # The condition must hold twice in a row, because the gravity torques are one step old.
        locked = holds and self._was_locked
        self._was_locked = holds
        return locked

    def _free_inertias(self) -> list[float]:
        """Return the inertia at each joint when the other joints are free to move.

        The drives are tuned for these values. If they were tuned for a larger inertia, the coupled
        servo loops would oscillate.
        """
        mujoco.mj_forward(self._model, self._data)
        mass_matrix = np.zeros((3, 3))
        mujoco.mj_fullM(self._model, self._data, mass_matrix)
        return [1.0 / float(entry) for entry in np.linalg.inv(mass_matrix).diagonal()]


def _bodies(arm: Arm, settings: PlantSettings) -> str:
    scale = settings.mass_scale
    xml, offset = "", 0.0
    for link, joint, payload in zip(arm.links, arm.joints, (0, 0, arm.payload), strict=True):
        inertia = max((link.inertia + joint.rotor_inertia) * scale, 1e-9)
        xml += f"""
        <body pos="{offset} 0 0">
          <joint range="{joint.lower - _HARD_STOP_MARGIN} {joint.upper + _HARD_STOP_MARGIN}"
                 damping="{joint.viscous_friction * settings.viscous_scale}"
                 armature="{joint.geared_inertia * scale}" frictionloss="1"/>
          <inertial pos="{link.centre_of_mass} 0 0" mass="{(link.mass + payload) * scale}"
                    diaginertia="{inertia} {inertia} {inertia}"/>
          <body>
            <inertial pos="0 0 0" mass="{joint.motor_mass * scale}" diaginertia="0 0 0"/>
          </body>"""
        offset = link.length
    return f'{xml}<site pos="{offset} 0 0"/>{"</body>" * 3}'


def _pose(arm: Arm, x: float, y: float, tilt: float) -> list[float]:
    """Joint angles for a wrist position, or as near to it as reach and joint limits allow."""
    upper, fore = arm.links[0].length, arm.links[1].length
    reach = min(max(math.hypot(x, y), abs(upper - fore) + 1e-6), upper + fore - 1e-6)
    at_shoulder = math.acos((upper**2 + reach**2 - fore**2) / (2 * upper * reach))
    at_elbow = math.acos((upper**2 + fore**2 - reach**2) / (2 * upper * fore))
    q1 = math.atan2(y, x) - arm.elbow * at_shoulder
    q2 = arm.elbow * (math.pi - at_elbow)
    angles = []
    for angle, joint in zip((q1, q2, tilt - math.pi / 2 - q1 - q2), arm.joints, strict=True):
        middle = (joint.lower + joint.upper) / 2
        nearest = middle + math.remainder(angle - middle, math.tau)
        angles.append(min(max(nearest, joint.lower), joint.upper))
    return angles
