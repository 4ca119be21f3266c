"""The wind-up of the arm's gears, which the motors' encoders cannot see."""

from collections.abc import Sequence
from math import cos, exp, sin, sqrt
from typing import Final

import numpy as np
from numpy.typing import NDArray

from hil_sim.plant.build import Gear

_DAMPING: Final = 0.03  # of each mode, as a share of critical damping


class _Mode:
    """One natural vibration, stepped exactly, so that it is stable however stiff the gears are."""

    def __init__(
        self, frequency: float, shape: Sequence[float], share: Sequence[float], step: float
    ) -> None:
        self.shape = (shape[0], shape[1], shape[2])  # the joints' wind-up for one unit of it
        self._share = (share[0], share[1], share[2])  # its part in each joint's steady wind-up
        damped = frequency * sqrt(1.0 - _DAMPING**2)
        decay, c, s = exp(-_DAMPING * frequency * step), cos(damped * step), sin(damped * step)
        lean = _DAMPING * frequency / damped * s
        self._transition = (
            decay * (c + lean),
            decay * s / damped,
            -decay * frequency**2 / damped * s,
            decay * (c - lean),
        )
        self.amount = self._rate = 0.0

    def settle(self, w1: float, w2: float, w3: float) -> None:
        self.amount = self._share[0] * w1 + self._share[1] * w2 + self._share[2] * w3

    def step(self, w1: float, w2: float, w3: float) -> None:
        rest = self._share[0] * w1 + self._share[1] * w2 + self._share[2] * w3
        a, b, c, d = self._transition
        away, rate = self.amount - rest, self._rate
        self.amount, self._rate = rest + a * away + b * rate, c * away + d * rate


class Flex:
    """The links vibrate about their motors' angles, excited by the torques in the gears.

    The modes are those of the recipe's start pose, with the motors held still. The vibration does
    not act back on the motors, so the servos neither damp it nor become unstable through it.
    """

    def __init__(
        self, gears: tuple[Gear, Gear, Gear], mass_matrix: NDArray[np.float64], step: float
    ) -> None:
        self._gears = gears
        root = np.sqrt([gear.stiffness for gear in gears])
        slowness, vectors = np.linalg.eigh(mass_matrix / np.outer(root, root))
        self.frequencies: list[float] = (1.0 / np.sqrt(slowness))[::-1].tolist()  # rad/s
        self._modes = [
            _Mode(frequency, (vector / root).tolist(), (vector * root).tolist(), step)
            for frequency, vector in zip(self.frequencies, vectors.T[::-1], strict=True)
        ]
        self.wind_up = (0.0, 0.0, 0.0)  # rad by which each link trails its motor

    def settle(self, t1: float, t2: float, t3: float) -> None:
        g1, g2, g3 = self._gears
        self.wind_up = (g1.wind_up(t1), g2.wind_up(t2), g3.wind_up(t3))
        for mode in self._modes:
            mode.settle(*self.wind_up)

    def step(self, t1: float, t2: float, t3: float) -> None:
        """The arguments are the torques that the gears would carry if they were rigid."""
        g1, g2, g3 = self._gears
        w1, w2, w3 = g1.wind_up(t1), g2.wind_up(t2), g3.wind_up(t3)
        a1 = a2 = a3 = 0.0
        for mode in self._modes:
            mode.step(w1, w2, w3)
            a1 += mode.shape[0] * mode.amount
            a2 += mode.shape[1] * mode.amount
            a3 += mode.shape[2] * mode.amount
        self.wind_up = (a1, a2, a3)
