"""Finds each nozzle's trims from test doses that an operator weighs."""

from controller.core.archive import Archive
from controller.core.dosing.dose import Dose
from controller.core.dosing.trims import LONGEST_DELAY, Trims, is_plausible
from controller.core.messages import ACCEPTED, Answer, Verdict
from controller.core.retained import Trim
from controller.machine import DosingSettings
from trajectories.fill.recipe import Recipe

# A test dose's nozzle, open time, metered volume (or 0), after-run (or None), and weighed volume.
_Sample = tuple[int, float, float, float | None, float]


class GuidedWeighing:
    """Repeated doses are averaged. Doses of two different lengths also give the dead time."""

    def __init__(self, settings: DosingSettings, trims: Trims) -> None:
        self._close_delay = settings.close_delay
        self._dead_time = settings.open_delay - settings.close_delay
        self._trims = trims
        self._in_cups: dict[int, _Sample] = {}  # by nozzle. These have no weighed volume yet.
        self._weighed: list[_Sample] = []

    def restart(self) -> None:
        self._in_cups, self._weighed = {}, []

    def empty_cups(self) -> None:
        self._in_cups = {}

    def awaits(self, nozzle: int) -> bool:
        return nozzle in self._in_cups

    def take_dose(self, dose: Dose) -> None:
        self._in_cups[dose.nozzle] = (
            dose.nozzle,
            dose.open_time,
            dose.metered,
            dose.after_run(),
            0.0,
        )

    def take_volume(self, nozzle: int, volume: float, recipe: Recipe) -> Verdict:
        """After a refusal, the weight can be entered again."""
        _, seconds, metered, after_run, _ = self._in_cups[nozzle]
        sample: _Sample = nozzle, seconds, metered, after_run, volume
        samples = [each for each in self._weighed if each[0] == nozzle] + [sample]
        trim = self._fit(samples, recipe, self._trims.learnt[nozzle].dead_time)
        # The average would hide one wrong weight, so the new one must also be plausible alone.
        if not (is_plausible(trim) and is_plausible(self._fit([sample], recipe, trim.dead_time))):
            expected = metered or (seconds - self._dead_time) * recipe.flow
            return Answer.OUT_OF_RANGE, (
                f"about {expected * recipe.density * 1e3:.4g} g was expected, and a trim must stay "
                "within 80 to 120 %. Check the tare, and the recipe's flow and density"
            )
        del self._in_cups[nozzle]
        self._weighed.append(sample)
        self._trims.set_weighed(nozzle, trim)
        return ACCEPTED

    def _fit(self, samples: list[_Sample], recipe: Recipe, dead_time: float) -> Trim:
        """`dead_time` is the trim to keep if the samples cannot show it."""
        count = len(samples)
        times, volumes = [each[1] for each in samples], [each[4] for each in samples]
        mean_time, mean_volume = sum(times) / count, sum(volumes) / count
        if min(times) < 0.7 * max(times):
            spread = sum([(time - mean_time) ** 2 for time in times])
            flow = sum([(each[1] - mean_time) * each[4] for each in samples]) / spread
            dead_time = mean_time - mean_volume / (flow or 1.0) - self._dead_time
        else:
            flow = mean_volume / ((mean_time - self._dead_time - dead_time) or 1.0)
        metered = sum([each[2] for each in samples])
        after_runs = [each[3] for each in samples if each[3] is not None]
        after_run = sum(after_runs) / len(after_runs) - self._close_delay if after_runs else 0.0
        meter = sum(volumes) / metered if metered else 1.0
        return Trim(flow / recipe.flow, dead_time, meter, min(after_run, LONGEST_DELAY))

    def exchange(self, archive: Archive) -> None:
        in_cups = archive.value("in_cups", tuple(self._in_cups.values()))
        self._in_cups = {sample[0]: sample for sample in in_cups}
        self._weighed = list(archive.value("weighed", tuple(self._weighed)))
