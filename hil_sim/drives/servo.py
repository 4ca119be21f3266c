"""The part of a simulated drive that has no protocol: what an emulator may ask of the plant."""

from typing import Protocol


class Servo(Protocol):
    """Power stage, servo loops, encoder, brake and terminals of one axis. SI, at the load.

    Times are the plant's, in seconds.
    """

    torque_limit: float
    outputs: int  # digital outputs. Bit 0 releases a brake that is wired as "output"
    inputs: int  # digital inputs
    fault_code: int  # CiA 402 error code once the power stage has tripped by itself, else 0

    @property
    def position(self) -> float:
        """As the encoder has it, with its noise and delay. It never wraps."""

    @property
    def velocity(self) -> float: ...

    @property
    def torque(self) -> float: ...

    @property
    def probe(self) -> tuple[int, float]:
        """How many times a neck has cut the beam, and the position at the last."""

    @property
    def powered(self) -> bool:
        """False once a stop has ended, the brake has set and the torque is off."""

    @property
    def following(self) -> bool:
        """Powered, with the brake released, and obeying `aim`."""

    @property
    def homed(self) -> bool:
        """The last `home` has finished."""

    def enable(self) -> None:
        """Hold the present position with cleared integrators, then release the brake."""

    def aim(self, at: float, position: float, velocity: float, torque: float) -> None:
        """Be at `position` at time `at`. Velocity and torque are feedforward."""

    def quick_stop(self) -> None:
        """Ramp to rest, set the brake, and only then drop the torque."""

    def disable(self) -> None:
        """Set the brake, and drop the torque once it holds."""

    def coast(self) -> None:
        """Drop the torque at once. The brake takes its time to set."""

    def home(self) -> None:
        """Find the reference mark, slowly."""
