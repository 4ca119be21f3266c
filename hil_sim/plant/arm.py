"""The arm as a MuJoCo model: x along the belt, y up, hinges about z."""

import math
from typing import Final

import mujoco
import numpy as np
from numpy.typing import NDArray

from controller.machine import Machine
from hil_sim.plant.build import AsBuilt
from hil_sim.plant.contact import Contacts
from hil_sim.plant.flex import Flex
from hil_sim.plant.settings import PlantSettings
from hil_sim.plant.shaft import Shaft
from trajectories.arm.model import Arm
from trajectories.fill.recipe import Recipe

_HARD_STOP_MARGIN: Final = math.radians(3)  # beyond the joint limits in the machine file
_AT_REST: Final = 1e-4  # rad/s
_HEAD: Final = 5  # body id: the world comes first, and each link is followed by its motor

_Vector = tuple[float, float]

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
        self,
        machine: Machine,
        recipe: Recipe,
        built: AsBuilt,
        settings: PlantSettings,
        contacts: Contacts,
        step: float,
    ) -> None:
        self._contacts = contacts
        arm = machine.arm
        xml = _MODEL.format(step=step, stick=2 * step, bodies=_bodies(arm, built, settings))
        self._model = model = mujoco.MjModel.from_xml_string(xml)
        self._data = data = mujoco.MjData(model)
        self._head_mass = float(model.body_mass[_HEAD])
        self._coulomb = [joint.coulomb_friction * settings.coulomb_scale for joint in arm.joints]
        self._was_locked = False

        # Memory views give plain floats at a fraction of the cost of indexing an array.
        self._angles, self._speeds = data.qpos.data, data.qvel.data
        self._torques, self._friction = data.qfrc_applied.data, model.dof_frictionloss.data
        self._accelerations, self._dry_friction = data.qacc.data, data.qfrc_constraint.data
        self._damping: list[float] = model.dof_damping.tolist()
        self._rotors: list[float] = model.dof_armature.tolist()
        # After a step, MuJoCo leaves these at the values that they had when the step began.
        self._site, self._site_axes = data.site_xpos[0].data, data.site_xmat[0].data
        self._elbow, self._wrist = data.xanchor[1].data, data.xanchor[2].data
        self.tip = (0.0, 0.0)  # the middle of the row of needle tips
        self.row = (1.0, 0.0)  # the unit vector along that row, pointing downstream

        data.qpos[:] = _pose(arm, recipe.start_x, recipe.start_y, 0.0)
        masses = self._mass_matrix()
        # A drive is tuned for the inertia at its joint when the other joints are free to move. With
        # a larger one, the coupled servo loops would oscillate.
        inertias = [1.0 / float(entry) for entry in np.linalg.inv(masses).diagonal()]
        links = masses - np.diag(self._rotors)
        self.flex = Flex(built.gears, links, step) if built.typical else None
        data.qpos[:] = parked = _pose(
            arm,
            recipe.start_x + settings.parked_x_mm / 1e3,
            recipe.start_y + settings.parked_y_mm / 1e3,
            math.radians(settings.parked_tilt_deg),
        )
        mujoco.mj_forward(model, data)
        self.shafts = [Shaft(*pair) for pair in zip(inertias, parked, strict=True)]
        if self.flex is not None:
            self.flex.settle(*data.qfrc_bias.tolist())
        self._locate_tips()

    def step(self) -> None:
        first, second, third = self.shafts
        if first.brake and second.brake and third.brake and self._locked():
            return
        torques, friction, coulomb = self._torques, self._friction, self._coulomb
        torques[0], torques[1], torques[2] = first.torque, second.torque, third.torque
        contacts = self._contacts
        if contacts.up or contacts.along:
            for joint, (x, y) in enumerate(self._levers()):
                torques[joint] += x * contacts.up - y * contacts.along + contacts.moment
        friction[0] = coulomb[0] + first.brake + first.jam
        friction[1] = coulomb[1] + second.brake + second.jam
        friction[2] = coulomb[2] + third.brake + third.jam
        mujoco.mj_step(self._model, self._data)
        first.angle, second.angle, third.angle = self._angles
        if self.flex is not None:
            self.flex.step(self._gear_torque(0), self._gear_torque(1), self._gear_torque(2))
        self._locate_tips()

    def _gear_torque(self, joint: int) -> float:
        """Return what is left of the motor's torque after its own friction and inertia."""
        dry: float = self._dry_friction[joint]
        speed: float = self._speeds[joint]
        acceleration: float = self._accelerations[joint]
        own = self._damping[joint] * speed + self._rotors[joint] * acceleration
        return self.shafts[joint].torque + dry - own

    def _levers(self) -> tuple[_Vector, _Vector, _Vector]:
        """Return the vector from each joint to the middle of the tips."""
        x: float = self._site[0]
        y: float = self._site[1]
        elbow, wrist = self._elbow, self._wrist
        return (x, y), (x - elbow[0], y - elbow[1]), (x - wrist[0], y - wrist[1])

    def _locate_tips(self) -> None:
        """The wind-up is so small that it moves the tips at right angles to each lever."""
        along: float = -self._site_axes[3]
        lean: float = self._site_axes[0]
        if self.flex is None:
            self.tip, self.row = (self._site[0], self._site[1]), (along, lean)
            return
        (x1, y1), (x2, y2), (x3, y3) = self._levers()
        w1, w2, w3 = self.flex.wind_up
        self.tip = (x1 + w1 * y1 + w2 * y2 + w3 * y3, y1 - w1 * x1 - w2 * x2 - w3 * x3)
        self.row = (along + (w1 + w2 + w3) * lean, lean - (w1 + w2 + w3) * along)

    def set_payload(self, fraction: float) -> None:
        """Make the head heavier than it was built, by this fraction of its mass."""
        self._model.body_mass[_HEAD] = self._head_mass * (1.0 + fraction)
        # mj_setConst overwrites the data that it is given, so it gets a temporary MjData.
        mujoco.mj_setConst(self._model, mujoco.MjData(self._model))
        self._was_locked = False

    def turn_wrist_by_hand(self, angle: float) -> None:
        """Call this only while the drives are off."""
        self._data.qpos[2] += angle
        mujoco.mj_forward(self._model, self._data)
        self.shafts[2].angle = self._angles[2]
        self._locate_tips()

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

    def _mass_matrix(self) -> NDArray[np.float64]:
        mujoco.mj_forward(self._model, self._data)
        mass_matrix = np.zeros((3, 3))
        mujoco.mj_fullM(self._model, self._data, mass_matrix)
        return mass_matrix


def _bodies(arm: Arm, built: AsBuilt, settings: PlantSettings) -> str:
    scale = settings.mass_scale
    xml, offset = "", 0.0
    parts = zip(arm.links, arm.joints, (0, 0, arm.payload), built.lengths, built.zeros, strict=True)
    for link, joint, payload, length, zero in parts:
        inertia = max((link.inertia + joint.rotor_inertia) * scale, 1e-9)
        xml += f"""
        <body pos="{offset} 0 0" euler="0 0 {zero}">
          <joint range="{joint.lower - _HARD_STOP_MARGIN} {joint.upper + _HARD_STOP_MARGIN}"
                 damping="{joint.viscous_friction * settings.viscous_scale}"
                 armature="{joint.geared_inertia * scale}" frictionloss="1"/>
          <inertial pos="{link.centre_of_mass} 0 0" mass="{(link.mass + payload) * scale}"
                    diaginertia="{inertia} {inertia} {inertia}"/>
          <body>
            <inertial pos="0 0 0" mass="{joint.motor_mass * scale}" diaginertia="0 0 0"/>
          </body>"""
        offset = length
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
