"""Commands from people: whether each is allowed now, and what it does."""

from typing import Final

from controller.core.messages import ACCEPTED, Action, Answer, Command, Mode, Verdict
from controller.core.motion import Motion
from controller.core.state.packml import AT_REST, COMMANDS
from controller.core.state.retention import restore
from controller.core.state.state_machine import StateMachine
from controller.machine import Machine

REVERSE_SPEED: Final = 0.25  # the most that a driven belt may run backwards, of the recipe's speed
LONGEST_RAMP: Final = 60.0  # s


def obey(command: Command, machine: Machine, states: StateMachine, motion: Motion) -> Verdict:
    action, state = command.action, states.state
    if action in COMMANDS:
        return _change_state(action, states)
    if action is Action.SET_SPEED:
        return _set_speed(command, machine, states)
    if action in (Action.JOG, Action.HOME, Action.EXCITE):
        return states.mode.move_by_hand(command, state)
    if action is not Action.SET_MODE and action is not Action.SET_RECIPE:
        return _obey_about_product(command, states, motion)
    if state not in AT_REST or not motion.resting or states.mode.busy_with():
        return Answer.INVALID_STATE, f"{action} needs the machine at rest, and it is in {state}"
    if action is Action.SET_MODE:
        return _set_mode(command, states)
    return _set_recipe(command, motion)


def _obey_about_product(command: Command, states: StateMachine, motion: Motion) -> Verdict:
    action, dosing, lots = command.action, motion.filler.dosing, motion.register.lots
    if action is Action.WEIGH:
        return motion.weighing.take_weight(command, cycling=motion.filler.may_dive)
    if action is Action.TEST_DOSE:
        return states.mode.test_dose(command.value, states.state)
    if action is Action.SWITCH_NOZZLE:
        refusal = dosing.nozzles.refuse_unknown(command.nozzle)
        return refusal or dosing.nozzles.switch(command.nozzle or 0, on=command.value != 0)
    if action is Action.UNDO_TRIMS:
        return motion.weighing.undo()
    if action is Action.START_LOT:
        return lots.start(command.name, command.value)
    if action is Action.END_LOT:
        return lots.end()
    if action is Action.END_RUN:
        motion.register.revoke_before_ejector("the controller was shut down")
        return ACCEPTED
    if command.retained is None:
        return Answer.OUT_OF_RANGE, "there is nothing to restore"
    restore(command.retained, states, motion)
    return ACCEPTED


def speed_range(machine: Machine) -> tuple[float, float]:
    """Return what SetSpeed accepts, as fractions of the recipe's speed."""
    return -REVERSE_SPEED, 1.0 + machine.tracking.overspeed


def _change_state(action: Action, states: StateMachine) -> Verdict:
    sources, target = COMMANDS[action]
    if states.state not in sources:
        return Answer.INVALID_STATE, f"{action} is not allowed in {states.state}"
    if action is Action.START and (refusal := states.mode.start_refusal()):
        return Answer.INVALID_STATE, refusal
    states.enter(target)
    return ACCEPTED


def _set_speed(command: Command, machine: Machine, states: StateMachine) -> Verdict:
    slowest, fastest = speed_range(machine)
    if not machine.belt.driven:
        return Answer.INVALID_STATE, "the line owns the belt, and so its speed"
    if not slowest <= command.value <= fastest:
        return Answer.OUT_OF_RANGE, f"the speed must be {slowest:.0%} to {fastest:.0%}"
    if not 0.0 <= command.ramp_time <= LONGEST_RAMP:
        return Answer.OUT_OF_RANGE, f"the ramp must take 0 to {LONGEST_RAMP:.0f} s"
    states.line.set_speed(command.value, command.ramp_time)
    return ACCEPTED


def _set_mode(command: Command, states: StateMachine) -> Verdict:
    if command.value not in list(Mode):
        *others, last = (f"{mode.value} {mode.label}" for mode in Mode)
        return Answer.OUT_OF_RANGE, f"the modes are {', '.join(others)} and {last}"
    states.select_mode(Mode(int(command.value)))
    return ACCEPTED


def _set_recipe(command: Command, motion: Motion) -> Verdict:
    if command.recipe is None:
        return Answer.OUT_OF_RANGE, "no recipe was given"
    if motion.filler.interlock.below_rim:
        return Answer.INVALID_STATE, "the needles are in bottles; Reset lifts them out"
    if motion.register.lots.open is not None:
        return Answer.INVALID_STATE, "a lot is open, and a lot has one recipe. End the lot first"
    motion.load_recipe(command.recipe)
    return ACCEPTED
