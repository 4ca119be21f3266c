"""Each nozzle's trims, for each recipe. Every change is reported, retained, and can be undone."""

from typing import Final

from controller.core.archive import Archive
from controller.core.event_log import EventLog
from controller.core.messages import ACCEPTED, Answer, TrimChanged, Verdict
from controller.core.retained import RecipeTrims, Trim
from trajectories.fill.recipe import Recipe

LOWEST_FACTOR: Final = 0.8
HIGHEST_FACTOR: Final = 1.2
LONGEST_DELAY: Final = 0.2  # s, either way, for the dead time and the after-run
# What production learns is stored at most this often, in s, to spare the disk.
_RETAIN_WITHIN: Final = 10.0
_Rows = tuple[tuple[float, float, float, float], ...]


def _rows(trims: tuple[Trim, ...]) -> _Rows:
    return tuple([trim.as_row() for trim in trims])


def _trims(rows: _Rows) -> tuple[Trim, ...]:
    return tuple([Trim(*row) for row in rows])


def is_plausible(trim: Trim) -> bool:
    """Each comparison is written so that NaN fails it."""
    return (
        LOWEST_FACTOR <= trim.flow <= HIGHEST_FACTOR
        and LOWEST_FACTOR <= trim.meter <= HIGHEST_FACTOR
        and abs(trim.dead_time) <= LONGEST_DELAY
        and abs(trim.after_run) <= LONGEST_DELAY
    )


class Trims:
    def __init__(self, recipe: Recipe, log: EventLog) -> None:
        self._log = log
        self._by_recipe: dict[str, RecipeTrims] = {}
        self.load_recipe(recipe)

    def load_recipe(self, recipe: Recipe) -> None:
        self._recipe = recipe
        stored = self._by_recipe.get(recipe.name)
        if stored is not None and self._fits(stored):
            self.weighed, self.learnt = stored.weighed, stored.learnt
        else:
            self.weighed = self.learnt = (Trim(),) * recipe.nozzles

    def _fits(self, stored: RecipeTrims) -> bool:
        recipe = self._recipe
        return (
            recipe.fill > 0.0
            and len(stored.weighed) == len(stored.learnt) == recipe.nozzles
            and stored.flow == recipe.flow
            and all(is_plausible(trim) for trim in stored.weighed + stored.learnt)
        )

    @property
    def retained(self) -> tuple[RecipeTrims, ...]:
        return tuple(self._by_recipe.values())

    def restore(self, stored: tuple[RecipeTrims, ...]) -> None:
        """Trims that the core already has are kept."""
        for trims in stored:
            self._by_recipe.setdefault(trims.recipe, trims)
        self.load_recipe(self._recipe)

    def learn(self, nozzle: int, trim: Trim, cause: str) -> None:
        self._change(nozzle, self.weighed[nozzle], trim, cause)
        self._log.retain(_RETAIN_WITHIN)

    def set_weighed(self, nozzle: int, trim: Trim) -> None:
        self._change(nozzle, trim, trim, "weighing")
        self._log.retain()

    def undo(self) -> Verdict:
        """Drop what production has learnt. If there is none of that, drop the guided weighing."""
        untrimmed = (Trim(),) * len(self.learnt)
        if self.learnt == self.weighed == untrimmed:
            return Answer.INVALID_STATE, "there is no trim to undo"
        for nozzle, trim in enumerate(untrimmed if self.learnt == self.weighed else self.weighed):
            self._change(nozzle, trim, trim, "undo")
        self._log.retain()
        return ACCEPTED

    def _change(self, nozzle: int, weighed: Trim, learnt: Trim, cause: str) -> None:
        name, before = self._recipe.name, self.learnt[nozzle]
        self.weighed = (*self.weighed[:nozzle], weighed, *self.weighed[nozzle + 1 :])
        self.learnt = (*self.learnt[:nozzle], learnt, *self.learnt[nozzle + 1 :])
        self._by_recipe[name] = RecipeTrims(name, self.weighed, self.learnt, self._recipe.flow)
        if learnt != before:
            self._log.add(TrimChanged(self._log.now, name, nozzle, cause, before, learnt))

    def exchange(self, archive: Archive) -> None:
        rows = tuple([(t.recipe, _rows(t.weighed), _rows(t.learnt), t.flow) for t in self.retained])
        rows = archive.value("by_recipe", rows)
        if archive.loading:
            stored = [RecipeTrims(row[0], _trims(row[1]), _trims(row[2]), row[3]) for row in rows]
            self.restore(tuple(stored))
