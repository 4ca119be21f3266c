"""The result of a bench run. The field names are the keys of `--json`."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    scenario: str
    recipe: str
    passed: bool = False
    failures: list[str] = field(default_factory=list)  # The reasons why the run did not pass.
    # The notes say what the drives lack, and what the bench left out.
    notes: list[str] = field(default_factory=list)

    # The plant's judgement, from true positions
    bottles_filled: int = 0
    bottles_skipped: int = 0
    bottles_partial: int = 0
    bottles_overfilled: int = 0
    spills: int = 0
    collisions: int = 0
    max_needle_error_mm: float = 0.0
    max_dosing_error_mm: float = 0.0
    peak_needle_force_n: float = 0.0  # on any one needle
    bottles_shipped: int = 0  # They passed the ejector, or the machine's end if it has none.
    bad_bottles_shipped: int = 0  # empty, struck or out of tolerance
    good_bottles_rejected: int = 0
    # The target, and the mean, sd, min and max of the bottles shipped, in ml.
    fill_ml: dict[str, float] = field(default_factory=dict)
    dives: int = 0
    max_rollback_mm: float = 0.0
    moved_deg: dict[str, float] = field(default_factory=dict)  # by axis
    incidents: list[str] = field(default_factory=list)
    peak_following_error_deg: dict[str, float] = field(default_factory=dict)  # by axis
    peak_torque_nm: dict[str, float] = field(default_factory=dict)
    valves_open: int = 0  # This and `brakes_off` are counted at the end of the run.
    brakes_off: int = 0
    arm_drop_mm: float = 0.0

    # What the controller said
    alarms: list[str] = field(default_factory=list)  # each name once, in the order first raised
    alarmed_axes: list[str] = field(default_factory=list)
    states: list[str] = field(default_factory=list)  # each name once
    final_state: str = "Stopped"
    missed_ticks: int = 0
    bad_frames: int = 0
    lost_frames: int = 0
    refused_frames: int = 0
    reported_filled: int = 0
    reported_skipped: int = 0
    reported_rejected: int = 0
    reasons: list[str] = field(default_factory=list)  # for skips and rejects, each once
    refused_commands: list[str] = field(default_factory=list)

    # The audit, which compares the controller's reports and setpoints with the plant
    miscounted_bottles: int = 0
    unforced_spills: int = 0  # all but those from a valve that was stuck open
    unforced_collisions: int = 0
    unalarmed_collisions: int = 0
    dives_after_strike: int = 0  # between a collision and the next Reset
    limit_violations: int = 0  # in simulated time only, where the bench sees every setpoint

    simulated_s: float = 0.0  # since power-up
    sim_speed: float = 0.0  # simulated time over wall time
    longest_plant_stall_ms: float = 0.0  # in real time: how far the bench itself fell behind
