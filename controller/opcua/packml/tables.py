"""The object types of OPC 30050 version 1.01. Numbers are node ids in its namespace."""

from dataclasses import dataclass

from controller.core.messages import Action
from controller.core.state.packml import STATE_NUMBERS

VERSION = "1.01"
TAG_VERSION = "TR88.00.02-2015"
OBJECTS_FOLDER = 72
MODE_ENUM, MODE_ENUM_VALUES = 11, 194
MODES = ("Invalid", "Produce", "Maintenance", "Manual")

EXECUTE_MACHINE, MACHINE_MACHINE, BASE_MACHINE, STATUS, ADMIN, UNIT = range(1, 7)
OBJECT_TYPES = {
    EXECUTE_MACHINE: ("PackMLExecuteStateMachineType", "FiniteStateMachineType"),
    MACHINE_MACHINE: ("PackMLMachineStateMachineType", "FiniteStateMachineType"),
    BASE_MACHINE: ("PackMLBaseStateMachineType", "FiniteStateMachineType"),
    STATUS: ("PackMLStatusObjectType", "BaseObjectType"),
    ADMIN: ("PackMLAdminObjectType", "BaseObjectType"),
    UNIT: ("PackMLBaseObjectType", "BaseObjectType"),
}
# These are subtypes of HasComponent. Each name maps to its id, its inverse name, and the variable
# that it points to.
REFERENCE_TYPES = {
    "HasInterlock": (21, "InterlockFor", "MaterialInterlock"),
    "HasAlarm": (22, "AlarmFor", "Alarm"),
    "HasAlarmHistory": (23, "AlarmHistoryFor", "AlarmHistory"),
    "HasWarning": (24, "WarningFor", "Warning"),
    "HasStopReason": (25, "StopReasonFor", "StopReason"),
}

# Each type maps to {name: (id, data type)}. The data type has one [] for each array dimension, and
# ends in ! if the variable is mandatory.
VARIABLES = {
    UNIT: {"TagID": (218, "String"), "PackMLVersion": (221, "String")},
    STATUS: {
        "UnitModeCurrent": (200, "Enumeration!"),
        "UnitSupportedModes": (193, "NodeId!"),
        "MachSpeed": (219, "Float!"),
        "CurMachSpeed": (232, "Float!"),
        "EquipmentBlocked": (211, "Boolean!"),
        "EquipmentStarved": (224, "Boolean!"),
        "UnitModeRequested": (192, "Boolean"),
        "UnitModeChangeInProcess": (201, "Boolean"),
        "StateRequested": (209, "Int32"),
        "StateChangeInProcess": (210, "Boolean"),
        "MaterialInterlock": (237, "Boolean[]"),
        "MaterialInterlocked": (236, "Boolean"),
        "Parameter": (121, "Descriptor[]"),
        "Product": (122, "Product[]"),
        "RemoteParameter": (123, "RemoteInterface[]"),
    },
    ADMIN: {
        "Alarm": (238, "Alarm[]"),
        "AlarmExtent": (239, "Int32"),
        "AlarmHistory": (240, "Alarm[]"),
        "AlarmHistoryExtent": (241, "Int32"),
        "Warning": (242, "Alarm[]"),
        "WarningExtent": (243, "Int32"),
        "StopReason": (244, "Alarm"),
        "StopReasonExtent": (245, "Int32"),
        "ModeCurrentTime": (246, "Int32[]"),
        "ModeCumulativeTime": (247, "Int32[]"),
        "StateCurrentTime": (248, "Int32[][]"),
        "StateCumulativeTime": (249, "Int32[][]"),
        "AccTimeSinceReset": (252, "Int32"),
        "MachDesignSpeed": (253, "Float"),
        "Parameter": (276, "Descriptor[]"),
        "ProdConsumedCount": (124, "Count[]"),
        "ProdDefectiveCount": (119, "Count[]"),
        "ProdProcessedCount": (120, "Count[]"),
    },
}
PROPERTIES = ("TagID", "PackMLVersion", "UnitSupportedModes")
ANALOG = ("MachSpeed", "CurMachSpeed")  # The EURange of each has the next node id.

# Id, name, parent and type of each object in a type.
OBJECTS = (
    (73, "Admin", UNIT, ADMIN),
    (87, "Status", UNIT, STATUS),
    (88, "BaseStateMachine", UNIT, BASE_MACHINE),
    (89, "MachineState", 88, MACHINE_MACHINE),
    (90, "ExecuteState", 89, EXECUTE_MACHINE),
    (64, "MachineState", BASE_MACHINE, MACHINE_MACHINE),
    (56, "ExecuteState", MACHINE_MACHINE, EXECUTE_MACHINE),
)
# The mandatory variables of object 87, in the order of VARIABLES[STATUS].
UNIT_STATUS = (87, (225, 290, 257, 255, 274, 275))
# Each parent maps to the ids of its AvailableStates and AvailableTransitions. An object also has
# the ids of its CurrentState and of CurrentState.Id.
MACHINE_VARIABLES = {
    EXECUTE_MACHINE: (125, 126),
    MACHINE_MACHINE: (153, 154),
    BASE_MACHINE: (167, 158),
    56: (177, 160, 161, 162),
    64: (212, 204, 172, 173),
    88: (259, 202, 272, 273),
    89: (214, 213, 262, 263),
    90: (223, 222, 266, 227),
}

UNIT_METHODS = {
    "SetUnitMode": 362,
    "SetMachSpeed": 400,
    "SetProduct": 401,
    "SetParameter": 402,
    "RemoteCommand": 403,
    "SetInterlock": 404,
}
MANDATORY_METHODS = ("SetUnitMode", "SetMachSpeed", "SetProduct", "SetParameter")
# Each method maps to the id of its InputArguments, and to the arguments' names and types.
INPUTS = {
    "SetUnitMode": (118, {"RequestedMode": "Int32"}),
    "SetMachSpeed": (348, {"RequestedMachineSpeed": "Float"}),
    "SetProduct": (349, {"Product": "Product"}),
    "SetParameter": (352, {"Parameter": "Descriptor"}),
    "RemoteCommand": (350, {"RemoteInterface": "RemoteInterface"}),
    "SetInterlock": (351, {"InterlockId": "Int32", "State": "Boolean"}),
    "Start": (342, {"Parameter": "Descriptor"}),
}
NUMBERS = {str(state): n for state, n in STATE_NUMBERS.items()} | {"Running": 18, "Cleared": 19}


@dataclass(frozen=True, slots=True)
class StateMachine:
    type: int
    name: str  # the browse name of the state machine's object
    states: dict[str, tuple[int, int]]  # the ids of the state and of its StateNumber
    methods: dict[Action, int]
    # Each transition is (from state, to state, its id, its TransitionNumber's id, its cause).
    transitions: tuple[tuple[str, str, int, int, Action | None], ...]
    # The state that contains the next state machine, and the id of that machine's object.
    nesting: tuple[str, int] | None = None


# From the outermost to the innermost.
STATE_MACHINES = (
    StateMachine(
        BASE_MACHINE,
        "BaseStateMachine",
        {"Aborting": (61, 168), "Aborted": (62, 169), "Cleared": (71, 178)},
        {Action.CLEAR: 363, Action.ABORT: 364},
        (
            ("Aborted", "Cleared", 65, 174, Action.CLEAR),
            ("Aborting", "Aborted", 66, 175, None),
            ("Cleared", "Aborting", 67, 176, Action.ABORT),
        ),
        ("Cleared", 64),
    ),
    StateMachine(
        MACHINE_MACHINE,
        "MachineState",
        {"Stopped": (53, 155), "Stopping": (54, 156), "Clearing": (55, 157), "Running": (75, 171)},
        {Action.STOP: 375, Action.RESET: 376},
        (
            ("Stopping", "Stopped", 57, 163, None),
            ("Clearing", "Stopped", 58, 164, None),
            ("Stopped", "Running", 59, 165, Action.RESET),
            ("Running", "Stopping", 60, 166, Action.STOP),
        ),
        ("Running", 56),
    ),
    StateMachine(
        EXECUTE_MACHINE,
        "ExecuteState",
        {
            name: (27 + index, 127 + index)
            for index, name in enumerate(
                (
                    *("Resetting", "Idle", "Starting", "Suspending", "Suspended", "Unsuspending"),
                    *("Holding", "Held", "Unholding", "Execute", "Completing", "Complete"),
                )
            )
        },
        {
            Action.RESET: 361,
            Action.TO_COMPLETE: 365,
            Action.HOLD: 366,
            Action.SUSPEND: 367,
            Action.UNHOLD: 368,
            Action.START: 369,
            Action.UNSUSPEND: 372,
        },
        (
            ("Resetting", "Idle", 39, 139, None),
            ("Idle", "Starting", 40, 140, Action.START),
            ("Starting", "Execute", 41, 141, None),
            ("Execute", "Suspending", 42, 142, Action.SUSPEND),
            ("Suspending", "Suspended", 43, 143, None),
            ("Unsuspending", "Execute", 44, 144, None),
            ("Execute", "Holding", 45, 145, Action.HOLD),
            ("Holding", "Held", 46, 146, None),
            ("Held", "Unholding", 47, 147, Action.UNHOLD),
            ("Unholding", "Execute", 48, 148, None),
            ("Execute", "Completing", 49, 149, Action.TO_COMPLETE),
            ("Completing", "Complete", 50, 150, None),
            ("Complete", "Resetting", 51, 151, Action.RESET),
            ("Suspended", "Unsuspending", 52, 152, Action.UNSUSPEND),
            ("Starting", "Holding", 99, 179, Action.HOLD),
            ("Unsuspending", "Holding", 100, 208, Action.HOLD),
            ("Suspended", "Holding", 101, 215, Action.HOLD),
            ("Suspending", "Holding", 102, 216, Action.HOLD),
            ("Unholding", "Holding", 103, 217, Action.HOLD),
        ),
    ),
)
