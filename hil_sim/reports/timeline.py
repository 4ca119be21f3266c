"""The plant's true figures over time, for plots."""

from dataclasses import dataclass, field

from controller.core.messages import AlarmRaised, Event, StateChanged
from hil_sim.scenario.director import Director

_SAMPLE_PERIOD = 0.004  # s
_MOST_POINTS = 1200


@dataclass(slots=True)
class Timeline:
    """The data for a scenario's plots. All times are plant time, in s.

    Each point holds the peak value of its interval, so that no spike is lost.
    """

    started_at: float = 0.0  # The plant time at which the scenario's own time is 0.
    times: list[float] = field(default_factory=list)
    needle_error: list[float] = field(default_factory=list)  # m
    # Each axis's torque, as a fraction of its rated torque.
    torque: dict[str, list[float]] = field(default_factory=dict)
    # The time at which each event fired, by event index.
    events: dict[int, float] = field(default_factory=dict)
    states: list[tuple[float, str]] = field(default_factory=list)
    alarms: list[tuple[float, AlarmRaised]] = field(default_factory=list)


class Chronicler:
    """Records a `Timeline`. It samples from the stage's timetable, so it works with any runner."""

    def __init__(self, director: Director) -> None:
        self._director = director
        self._stage = director.stage
        self._plant = plant = director.stage.plant
        self._ratings = {axis.name: axis.motor.rated_torque for axis in plant.machine.axes}
        self._timeline = Timeline(torque={name: [] for name in self._ratings})
        self._series = [self._timeline.needle_error, *self._timeline.torque.values()]
        self._samples_per_point = 1
        self._samples_left = 0
        self._sample()

    def observe(self, event: Event, now: float) -> None:
        if isinstance(event, StateChanged):
            self._timeline.states.append((now, str(event.state)))
        elif isinstance(event, AlarmRaised):
            self._timeline.alarms.append((now, event))

    def timeline(self) -> Timeline:
        self._timeline.started_at = self._director.started_at or 0.0
        self._timeline.events = dict(self._director.cues.fired)
        return self._timeline

    def _sample(self) -> None:
        plant, times = self._plant, self._timeline.times
        values = [plant.judge.needle_error]
        values += [abs(plant.servos[name].torque) / rated for name, rated in self._ratings.items()]
        if not self._samples_left:
            if len(times) == _MOST_POINTS:
                self._halve()
            self._samples_left = self._samples_per_point
            times.append(plant.now)
            for series in self._series:
                series.append(0.0)
        for series, value in zip(self._series, values, strict=True):
            if value > series[-1]:
                series[-1] = value
        self._samples_left -= 1
        self._stage.after(_SAMPLE_PERIOD, self._sample)

    def _halve(self) -> None:
        """Merge the points in pairs, keeping the peaks, so that a long run has a bounded size."""
        self._samples_per_point *= 2
        del self._timeline.times[1::2]
        for series in self._series:
            series[:] = map(max, series[::2], series[1::2])
