"""The PackML states and transitions (ISA-TR88.00.02, OPC 30050), as tables."""

from enum import StrEnum

from controller.core.messages import Action


class State(StrEnum):
    """In the order of their PackML numbers, 1 to 17."""

    CLEARING = "Clearing"
    STOPPED = "Stopped"
    STARTING = "Starting"
    IDLE = "Idle"
    SUSPENDED = "Suspended"
    EXECUTE = "Execute"
    STOPPING = "Stopping"
    ABORTING = "Aborting"
    ABORTED = "Aborted"
    HOLDING = "Holding"
    HELD = "Held"
    UNHOLDING = "Unholding"
    SUSPENDING = "Suspending"
    UNSUSPENDING = "Unsuspending"
    RESETTING = "Resetting"
    COMPLETING = "Completing"
    COMPLETE = "Complete"


STATE_NUMBERS = {state: number for number, state in enumerate(State, start=1)}

CLEARED = frozenset(State) - {State.ABORTING, State.ABORTED}
RUNNING = CLEARED - {State.CLEARING, State.STOPPING, State.STOPPED}
AT_REST = frozenset({State.STOPPED, State.ABORTED, State.IDLE, State.COMPLETE})
PAUSING = frozenset({State.HOLDING, State.SUSPENDING, State.COMPLETING})
SWITCHED_OFF = frozenset({State.STOPPED, State.ABORTED, State.CLEARING})
_HOLDABLE = frozenset(
    {
        State.STARTING,
        State.EXECUTE,
        State.SUSPENDING,
        State.SUSPENDED,
        State.UNSUSPENDING,
        State.UNHOLDING,
    }
)

# For each command, the states that accept it and the state that it leads to.
COMMANDS: dict[Action, tuple[frozenset[State], State]] = {
    Action.RESET: (frozenset({State.STOPPED, State.COMPLETE}), State.RESETTING),
    Action.START: (frozenset({State.IDLE}), State.STARTING),
    Action.HOLD: (_HOLDABLE, State.HOLDING),
    Action.UNHOLD: (frozenset({State.HELD}), State.UNHOLDING),
    Action.SUSPEND: (frozenset({State.EXECUTE}), State.SUSPENDING),
    Action.UNSUSPEND: (frozenset({State.SUSPENDED}), State.UNSUSPENDING),
    Action.TO_COMPLETE: (frozenset({State.EXECUTE}), State.COMPLETING),
    Action.STOP: (RUNNING, State.STOPPING),
    Action.ABORT: (CLEARED, State.ABORTING),
    Action.CLEAR: (frozenset({State.ABORTED}), State.CLEARING),
}

# Where an acting state goes when its work is done.
WHEN_DONE = {
    State.CLEARING: State.STOPPED,
    State.RESETTING: State.IDLE,
    State.STARTING: State.EXECUTE,
    State.HOLDING: State.HELD,
    State.UNHOLDING: State.EXECUTE,
    State.SUSPENDING: State.SUSPENDED,
    State.UNSUSPENDING: State.EXECUTE,
    State.COMPLETING: State.COMPLETE,
    State.STOPPING: State.STOPPED,
    State.ABORTING: State.ABORTED,
}


def allowed_commands(state: State) -> list[Action]:
    return [action for action, (sources, _) in COMMANDS.items() if state in sources]
