"""Collects what must survive a restart from its owners, and gives it back to them."""

from controller.core.motion import Motion
from controller.core.retained import Retained
from controller.core.state.state_machine import StateMachine


def collect(states: StateMachine, motion: Motion) -> Retained:
    dosing = motion.filler.dosing
    lot = motion.register.lots.open
    return Retained(dosing.trims.retained, dosing.nozzles.off, states.clean.unfinished, lot)


def restore(retained: Retained, states: StateMachine, motion: Motion) -> None:
    """This only adds to what the core has, so it cannot end a lot or finish a cleaning."""
    dosing = motion.filler.dosing
    dosing.trims.restore(retained.trims)
    dosing.nozzles.restore(retained.nozzles_off)
    states.clean.restore(retained.cleaning_unfinished)
    motion.register.lots.restore(retained.lot)
