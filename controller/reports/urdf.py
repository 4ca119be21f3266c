"""The arm as URDF: our plane's x and y become x and z, so the joints turn about -y."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from controller.machine import Machine
from trajectories.arm.model import Link

_LINK_NAMES = ("upper", "fore", "head")
_DRAWN_WIDTH = 0.04  # m


def arm_urdf(machine: Machine) -> str:
    """Return the arm as URDF text.

    Motors and the payload are separate fixed links, so that each keeps its own mass and inertia.
    URDF cannot describe the inertia that a gearbox adds, so that is left out.
    """
    arm = machine.arm
    robot = Element("robot", name="".join(filter(str.isprintable, machine.name)))
    SubElement(robot, "link", name="base")
    parent, offset = "base", 0.0
    for name, link, joint, axis in zip(
        _LINK_NAMES, arm.links, arm.joints, machine.axes, strict=False
    ):
        _draw(_add_body(robot, name, link.mass, link.inertia, link.centre_of_mass), link)
        hinge = _add_joint(robot, axis.name, "revolute", parent, name, offset)
        SubElement(hinge, "axis", xyz="0 -1 0")
        motor = axis.motor
        limits = {"lower": joint.lower, "upper": joint.upper}
        _add_numbers(hinge, "limit", **limits, effort=motor.max_torque, velocity=motor.max_speed)
        _add_numbers(
            hinge, "dynamics", damping=joint.viscous_friction, friction=joint.coulomb_friction
        )
        # The motor's mass lies on the joint's axis, so it loads the previous link in the same way
        # whichever of the two links it is attached to.
        _add_fixed(robot, f"{axis.name}_motor", name, 0.0, joint.motor_mass, joint.rotor_inertia)
        parent, offset = name, link.length
    _add_fixed(robot, "payload", parent, arm.links[2].centre_of_mass, arm.payload, 0.0)
    _add_fixed(robot, "tip", parent, offset, 0.0, 0.0)
    indent(robot)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(robot, encoding="unicode")}\n'


def _add_numbers(parent: Element, tag: str, **numbers: float) -> None:
    SubElement(parent, tag, {key: repr(value) for key, value in numbers.items()})


def _add_body(robot: Element, name: str, mass: float, inertia: float, centre: float) -> Element:
    body = SubElement(robot, "link", name=name)
    if mass or inertia:
        inertial = SubElement(body, "inertial")
        SubElement(inertial, "origin", xyz=f"{centre!r} 0 0")
        _add_numbers(inertial, "mass", value=mass)
        # Only iyy matters in the plane; equal moments keep the tensor physically possible.
        _add_numbers(
            inertial, "inertia", ixx=inertia, iyy=inertia, izz=inertia, ixy=0, ixz=0, iyz=0
        )
    return body


def _add_joint(robot: Element, name: str, kind: str, parent: str, child: str, x: float) -> Element:
    joint = SubElement(robot, "joint", name=name, type=kind)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    SubElement(joint, "origin", xyz=f"{x!r} 0 0")
    return joint


def _add_fixed(
    robot: Element, name: str, parent: str, x: float, mass: float, inertia: float
) -> None:
    _add_body(robot, name, mass, inertia, 0.0)
    _add_joint(robot, f"{name}_mount", "fixed", parent, name, x)


def _draw(body: Element, link: Link) -> None:
    visual = SubElement(body, "visual")
    SubElement(visual, "origin", xyz=f"{link.length / 2!r} 0 0")
    size = f"{link.length!r} {_DRAWN_WIDTH} {_DRAWN_WIDTH}"
    SubElement(SubElement(visual, "geometry"), "box", size=size)
