"""Needles and tools that moved among the bottles on a guess of where the belt was."""

from controller.core.alarms import Alarm
from controller.core.conveyor import Conveyor
from controller.core.feeds.feeds import Feeds
from controller.core.filling import Filler
from controller.core.journal import Journal


def exposed(filler: Filler, feeds: Feeds) -> bool:
    needles = filler.needles
    return (needles.below_rim and needles.anchor is not None) or any(
        crank.clutch.closed and crank.among_necks for crank in feeds.cranks
    )


def judge_guess(miss: float, conveyor: Conveyor, filler: Filler, journal: Journal) -> None:
    """The belt is heard again, `miss` metres from the guess. When it strayed, nobody knows."""
    recipe = filler.recipe
    if (Alarm.NeedleCollision.name, "") in journal.alarms:
        return
    if conveyor.driven and miss > recipe.pitch:
        return  # our belt has stopped, so its drive has begun a new count
    if miss > recipe.radial_clearance / 2:
        detail = f"the belt is {miss * 1e3:.1f} mm from where it was taken to be"
        journal.raise_alarm(Alarm.CollisionPossible, "", detail)
