"""The part of a simulated drive that has no protocol: what an emulator may ask of the plant."""

from abc import ABC, abstractmethod


class Servo(ABC):
    """Power stage, servo loops, encoder, brake and terminals of one axis. SI, at the load.

    Times are the plant's, in seconds.
    """

    def __init__(self, position: float, torque_limit: float) -> None:
        self.torque_limit = torque_limit
        self.outputs = 0  # digital outputs. Bit 0 releases a brake that is wired as "output".
        self.inputs = 0  # digital inputs
        self.fault_code = 0  # CiA 402 error code once the power stage has tripped by itself
        self.position = position  # as the encoder has it, with noise and delay. It never wraps.
        self.velocity = 0.0
        self.probe = (0, 0.0)  # how often a neck has cut the beam, and the position at the last
        self.homed = False  # True once the last `home` has finished.

    @property
    @abstractmethod
    def torque(self) -> float: ...

    @property
    @abstractmethod
    def powered(self) -> bool:
        """False once a stop has ended, the brake has set and the torque is off."""

    @property
    @abstractmethod
    def following(self) -> bool:
        """Powered, with the brake released, and obeying `aim`."""

    @abstractmethod
    def enable(self) -> None:
        """Hold the present position with cleared integrators, then release the brake."""

    @abstractmethod
    def aim(self, at: float, position: float, velocity: float, torque: float) -> None:
        """Be at `position` at time `at`. Velocity and torque are feedforward."""

    @abstractmethod
    def quick_stop(self) -> None:
        """Ramp to rest, set the brake, and only then drop the torque."""

    @abstractmethod
    def disable(self) -> None:
        """Set the brake, and drop the torque once it holds."""

    @abstractmethod
    def coast(self) -> None:
        """Drop the torque at once. The brake takes its time to set."""

    @abstractmethod
    def home(self) -> None:
        """Find the reference mark, slowly."""
