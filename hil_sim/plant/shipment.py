"""What has left the machine, by the true contents of each bottle."""

from math import inf, sqrt


class Shipment:
    def __init__(self) -> None:
        self.shipped = self.bad_shipped = self.good_rejected = 0
        self._target = self._sum = self._squares = 0.0  # The sums are of differences from it.
        self._count = 0
        self._least, self._most = inf, -inf

    def restart_quantities(self, target: float) -> None:
        """`target` is in m³, and is 0 for a recipe without a quantity."""
        self._target, self._sum, self._squares, self._count = target, 0.0, 0.0, 0
        self._least, self._most = inf, -inf

    def ship(self, volume: float, good: bool) -> None:
        self.shipped += 1
        self.bad_shipped += not good
        self._count += 1
        self._sum += volume - self._target
        self._squares += (volume - self._target) ** 2
        self._least, self._most = min(self._least, volume), max(self._most, volume)

    def fill_ml(self) -> dict[str, float]:
        """It is empty without a target, and has only that until a bottle has been shipped."""
        figures, count = {"target": self._target}, self._count
        if count:
            excess = self._sum / count
            variance = max(self._squares - count * excess**2, 0.0) / max(count - 1, 1)
            figures["mean"], figures["sd"] = self._target + excess, sqrt(variance)
            figures["min"], figures["max"] = self._least, self._most
        return {key: round(m3 * 1e6, 4) for key, m3 in figures.items()} if self._target else {}
