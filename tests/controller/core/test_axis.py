import math

import pytest

from controller.core.axes.axis import ServoAxis
from controller.core.event_log import EventLog
from controller.core.state.alarm_manager import AlarmManager
from controller.drives.interface import AxisFeedback, DriveState, Power


class Rig:
    """Joint 1, rated 40 N·m and at most 80, enabled."""

    def __init__(self, machine):
        self.log = EventLog()
        self.manager = AlarmManager(self.log)
        self.axis = ServoAxis(machine.axes[0], machine, self.log, self.manager)
        self.axis.switch(Power.ON)
        self.axis.confirm_enabled()
        self.time = 0.0

    def run(self, seconds, torque=10.0, lag=0.0, speed=0.1, step=0.002):
        for _ in range(round(seconds / step)):
            self.time += step
            angle = speed * self.time
            self.axis.command(self.time, angle, speed, 0.0, 10.0)
            self.axis.measure(AxisFeedback(DriveState.ENABLED, angle - lag, torque, self.time))

    @property
    def alarms(self):
        return [name for name, _ in self.manager.active]


@pytest.fixture
def rig(machine):
    return Rig(machine)


@pytest.mark.parametrize(
    ("velocity", "torque", "alarm"),
    [(0.0, 80.1, "TorqueLimit"), (0.0, math.nan, "TorqueLimit"), (26.3, 0.0, "SpeedLimit")],
)
def test_a_setpoint_beyond_a_limit_is_never_sent(rig, velocity, torque, alarm):
    rig.axis.command(0.0, 1.0, velocity, 0.0, torque)
    setpoint = rig.axis.setpoint
    assert rig.alarms == [alarm]
    assert setpoint.power is Power.QUICK_STOP
    assert (setpoint.position, setpoint.velocity, setpoint.torque) == (0.0, 0.0, 0.0)


@pytest.mark.parametrize("position", [math.tau, math.nan])
def test_a_setpoint_that_jumps_is_never_sent(rig, position):
    rig.run(0.1)
    rig.axis.command(rig.time + 0.002, position, 0.1, 0.0, 10.0)
    assert rig.alarms == ["SpeedLimit"]
    assert rig.axis.setpoint.position == pytest.approx(0.01)


@pytest.mark.parametrize(("bend_deg", "alarms"), [(0.35, []), (0.37, ["HostStall"])])
def test_after_a_stall_the_path_is_resumed_only_within_the_following_error(rig, bend_deg, alarms):
    rig.run(0.1)
    rig.log.now = time = rig.time + 0.06
    rig.axis.command(time, 0.1 * time + math.radians(bend_deg), 0.1, 0.0, 10.0)
    assert rig.alarms == alarms
    assert rig.axis.setpoint.power is (Power.QUICK_STOP if alarms else Power.ON)


def test_above_rated_is_sent_with_a_warning_that_lapses(rig):
    rig.axis.command(0.0, 0.0, 0.0, 0.0, 41.0)
    assert (rig.alarms, rig.axis.setpoint.torque) == (["AboveRated"], 41.0)
    rig.run(10.1)
    assert rig.alarms == []


def test_following_error_trips_only_when_it_lasts(rig):
    rig.run(0.004, lag=math.radians(5))
    rig.run(0.1, lag=math.radians(0.35))  # 0.3° and 10 ms of motion are allowed
    assert rig.alarms == []
    rig.run(0.006, lag=math.radians(0.37))
    assert rig.alarms == ["FollowingError"]


def test_measured_torque_at_the_limit_is_an_overload(rig):
    rig.run(0.038, torque=-77.0)
    assert rig.alarms == []
    rig.run(0.006, torque=-77.0)
    assert rig.alarms == ["Overload"]


def test_the_thermal_model_trips_when_the_first_order_law_says(rig):
    trips_at = -60.0 * math.log(1 - 1.1**2 / 1.5**2)
    rig.run(trips_at - 0.2, torque=60.0, step=0.01)
    assert rig.alarms == ["MotorHot"]
    rig.run(0.4, torque=60.0, step=0.01)
    assert rig.alarms == ["MotorHot", "Overheat"]


def test_frozen_feedback_is_not_blamed_on_following_error(rig):
    rig.run(0.1, speed=1.0)
    for _ in range(12):
        rig.time += 0.002
        rig.axis.command(rig.time, rig.time, 1.0, 0.0, 10.0)
        rig.axis.measure(AxisFeedback(DriveState.ENABLED, rig.axis.position, 10.0, rig.time))
    assert rig.alarms == ["FeedbackFrozen"]
