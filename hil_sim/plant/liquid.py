"""The product's way through the valves and the flow meters."""

from math import inf, sin, sqrt, tau
from random import Random
from typing import Final, Literal

from hil_sim.plant.settings import PlantSettings
from trajectories.fill.recipe import Recipe

ValveFault = Literal["stuck_open", "stuck_shut", "clogged"]

# These are the typical plant's figures. Each spread is to either side, between the nozzles.
_OPEN_MS: Final = 30.0
_CLOSE_MS: Final = 15.0
_DELAY_SPREAD: Final = 0.2
_DELAY_JITTER: Final = 0.001  # s, one standard deviation
_NOZZLE_SPREAD_PERCENT: Final = 3.0
_PRESSURE_DRIFT_PERCENT: Final = 4.0
_DRIFT_PERIOD: Final = 300.0  # s
_METER_SPREAD: Final = 0.005
_METER_NOISE: Final = 0.002  # one standard deviation, for each opening
_SCALE_NOISE: Final = 0.001  # of the fill, one standard deviation
_CLOGGED_FLOW: Final = 0.5
_NEEDLE_FLOW: Final = 4.2  # m³/s for each m² of a needle's diameter squared: 150 ml/s through 6 mm


def nominal_flow(recipe: Recipe) -> float:
    """Return the recipe's flow in m³/s. If it gives none, the needle's size decides."""
    return recipe.flow or _NEEDLE_FLOW * recipe.needle**2


class _Nozzle:
    def __init__(self, number: int, opens_in: float, shuts_in: float, flow: float, meter: float):
        self.number = number
        self.opens_in = opens_in  # s
        self.shuts_in = shuts_in
        self.flow = flow  # as a factor on the recipe's
        self.meter = meter  # the volume that its meter shows for each true unit
        self.meter_noise = 1.0
        self.is_open = False
        self.edges: list[tuple[float, bool]] = []  # when it will open or shut
        self.uncounted = 0.0  # the fraction of a pulse
        self.fault = ""


def _spread(count: int, rng: Random) -> list[float]:
    """Return values from -1 to 1, in a random order. Both ends are among them."""
    if count == 1:
        return [rng.choice([-1.0, 1.0])]
    values = [2.0 * n / (count - 1) - 1.0 for n in range(count)]
    rng.shuffle(values)
    return values


class Liquid:
    """A recipe without `fill_ml` has no way to correct a valve, so it gets ideal ones."""

    def __init__(
        self, recipe: Recipe, settings: PlantSettings, pulse_volume: float, seed: int, step: float
    ) -> None:
        self._typical = typical = settings.build == "typical" and recipe.fill > 0.0
        self._rng = rng = Random(f"liquid {seed}")
        self._step = step
        self._recipe = recipe
        self._step_volume = nominal_flow(recipe) * step
        self._step_pulses = self._step_volume / pulse_volume

        def figure(given: float | None, usual: float) -> float:
            return given if given is not None else usual if typical else 0.0

        opens_in = figure(settings.valve_open_ms, _OPEN_MS) / 1e3
        shuts_in = figure(settings.valve_close_ms, _CLOSE_MS) / 1e3
        flow_spread = figure(settings.nozzle_spread_percent, _NOZZLE_SPREAD_PERCENT) / 100
        self._drift = figure(settings.pressure_drift_percent, _PRESSURE_DRIFT_PERCENT) / 100
        delay_spread, meter_spread = (_DELAY_SPREAD, _METER_SPREAD) if typical else (0.0, 0.0)
        opening, shutting, flows, meters = [_spread(recipe.nozzles, rng) for _ in range(4)]
        self._nozzles = [
            _Nozzle(
                n,
                opens_in * (1.0 + delay_spread * opening[n]),
                shuts_in * (1.0 + delay_spread * shutting[n]),
                1.0 + flow_spread * flows[n],
                1.0 + meter_spread * meters[n],
            )
            for n in range(recipe.nozzles)
        ]
        self._commanded = 0
        self._next_edge = inf
        self.flowing = 0  # Bit n is set while nozzle n flows.
        self.stuck_open = 0
        self.rates = [0.0] * recipe.nozzles  # of those that flow, as factors on the nominal flow
        self.pulses: list[tuple[int, int]] = []  # the nozzle and the count, in the latest step
        self.cups = [0.0] * recipe.nozzles  # m³ that each nozzle has given, since it was emptied

    def step(self, now: float, commanded: int) -> None:
        if commanded != self._commanded:
            self._schedule(now, commanded)
        if now >= self._next_edge:
            self._switch(now)
        if self.pulses:
            self.pulses = []
        if self.flowing:
            self._flow(sqrt(1.0 + self._drift * sin(tau * now / _DRIFT_PERIOD)))

    def _schedule(self, now: float, commanded: int) -> None:
        changed, self._commanded = commanded ^ self._commanded, commanded
        for nozzle in self._nozzles:
            if changed >> nozzle.number & 1:
                opens = bool(commanded >> nozzle.number & 1)
                delay = nozzle.opens_in if opens else nozzle.shuts_in
                if self._typical:
                    delay = max(self._rng.gauss(delay, _DELAY_JITTER), 0.0)
                due = now + delay - self._step / 2
                # A command that takes effect sooner than an earlier one cancels it.
                nozzle.edges = [edge for edge in nozzle.edges if edge[0] < due] + [(due, opens)]
        self._next_edge = now

    def _switch(self, now: float) -> None:
        self._next_edge, self.flowing = inf, 0
        for nozzle in self._nozzles:
            while nozzle.edges and nozzle.edges[0][0] <= now:
                nozzle.is_open = nozzle.edges.pop(0)[1]
                if nozzle.is_open and self._typical:
                    nozzle.meter_noise = self._rng.gauss(1.0, _METER_NOISE)
            if nozzle.edges:
                self._next_edge = min(self._next_edge, nozzle.edges[0][0])
            if nozzle.fault == "stuck_open" or (nozzle.is_open and nozzle.fault != "stuck_shut"):
                self.flowing |= 1 << nozzle.number

    def _flow(self, root_of_pressure: float) -> None:
        for nozzle in self._nozzles:
            number = nozzle.number
            if not self.flowing >> number & 1:
                continue
            rate = nozzle.flow * root_of_pressure
            if nozzle.fault == "clogged":
                rate *= _CLOGGED_FLOW
            self.rates[number] = rate
            self.cups[number] += rate * self._step_volume
            nozzle.uncounted += rate * self._step_pulses * nozzle.meter * nozzle.meter_noise
            if nozzle.uncounted >= 1.0:
                count = int(nozzle.uncounted)
                nozzle.uncounted -= count
                self.pulses.append((number, count))

    def set_fault(self, nozzle: int, fault: str) -> None:
        """An empty `fault` repairs the valve. A nozzle that this recipe lacks is ignored."""
        if nozzle < len(self._nozzles):
            self._nozzles[nozzle].fault, self._next_edge = fault, -inf
            self.stuck_open &= ~(1 << nozzle)
            self.stuck_open |= (fault == "stuck_open") << nozzle

    def weigh(self, volume: float) -> float:
        """Return what a scale shows for this much product, in kg."""
        recipe = self._recipe
        noise = _SCALE_NOISE * recipe.fill if self._typical else 0.0
        return self._rng.gauss(volume, noise) * recipe.density

    def weigh_cup(self, nozzle: int) -> float:
        return self.weigh(self.cups[nozzle])

    def empty_cups(self) -> None:
        self.cups = [0.0] * len(self.cups)
