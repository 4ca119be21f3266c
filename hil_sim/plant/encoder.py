"""What a drive reports of its shaft's angle."""

from random import Random

from hil_sim.plant.delay import DelayLine


class Encoder:
    def __init__(
        self, resolution: float, noise_counts: int, delay: DelayLine | None, rng: Random
    ) -> None:
        self.resolution = resolution  # rad in one count
        # If this is False, there is no noise and no delay, so `report` need not be called.
        self.flawed = bool(noise_counts or delay)
        self._noise = noise_counts
        self._delay = delay
        self._rng = rng

    def count(self, angle: float) -> float:
        return round(angle / self.resolution) * self.resolution

    def report(self, angle: float) -> float:
        """Return the angle that the drive reports. Call this once per step.

        Noise and delay affect only the reported angle, not the drive's own servo loop.
        """
        if self._delay:
            angle = self._delay.shift(angle)
        return self.count(angle) + self._rng.randint(-self._noise, self._noise) * self.resolution
