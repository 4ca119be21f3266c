"""The sensors upstream of the head, which keep the product register true."""

from controller.core.archive import Archive
from controller.core.belt.bottle_sensor import BottleSensor
from controller.core.belt.confirm_sensor import ConfirmSensor, usable_confirm_x
from controller.core.belt.conveyor import Conveyor
from controller.core.belt.pitch_monitor import PitchMonitor
from controller.core.belt.register import ProductRegister
from controller.core.state.alarm_manager import AlarmManager
from controller.core.state.alarms import Alarm
from controller.drives.interface import Feedback
from controller.machine import Machine
from trajectories.fill.cycle import Cycle


class Infeed:
    def __init__(
        self, machine: Machine, conveyor: Conveyor, register: ProductRegister, alarms: AlarmManager
    ) -> None:
        self._machine = machine
        self._conveyor = conveyor
        self._register = register
        self._alarms = alarms
        self._sensor_lost = False
        self._sensors_used = False  # True if they have seen the belt since they were made.
        self.starved = False
        self.load_recipe()

    def load_recipe(self) -> None:
        """Take up the register's recipe."""
        recipe = self._register.recipe
        self._starving_gap = self._machine.tracking.starved_after * recipe.pitch
        self._pitch = PitchMonitor(self._machine, Cycle(recipe))
        self.starved = False
        self._restart_sensors()

    def _restart_sensors(self) -> None:
        machine, register, alarms = self._machine, self._register, self._alarms
        x = usable_confirm_x(machine, register.recipe)
        self._first = BottleSensor(machine, register, alarms)
        self._second = None if x is None else ConfirmSensor(machine, x, register, alarms)
        self._pitch.interrupt()
        self._sensors_used = False

    def sense(self, feedback: Feedback, dosing: bool) -> None:
        """Follow the sensors, or give up on all bottles if the belt or the sensor is lost.

        While `dosing`, the bottles are kept until the dose has given them their outcome.
        """
        register, belt, valid = (
            self._register,
            self._conveyor.observer,
            self._conveyor.position_valid,
        )
        if self._first.may_have_missed(feedback):
            self._sensor_lost = True
        if valid and not self._sensor_lost:
            self._follow_sensors(feedback)
        elif dosing:
            register.stop_watching()
        else:
            register.lose_track("bottle sensor lost" if valid else "belt position lost")
            self._sensor_lost = False
            if self._sensors_used:
                self._restart_sensors()
        self.starved = not register.waiting and self.empty_belt(belt.travel) > self._starving_gap

    def _follow_sensors(self, feedback: Feedback) -> None:
        belt = self._conveyor.observer
        self._sensors_used = True
        self._register.watch(belt.travel)
        bottle = self._first.sense(belt, feedback)
        if self._first.stuck:
            self._register.stop_watching()  # Bottles may pass unseen, so no feed may push there.
        if bottle is not None:
            self._pitch.take(bottle.place)
            self.check_scale()
            if self._second is not None:
                self._second.expect(bottle)
        if self._second is not None:
            self._second.sense(belt, feedback)

    def retry_sensors(self) -> None:
        """Call this when the operator has acknowledged the alarms."""
        self._first.retry()
        if self._second is not None:
            self._second.retry()

    @property
    def scale_in_doubt(self) -> bool:
        return self._pitch.in_doubt

    def check_scale(self) -> bool:
        """Return False, and raise the alarm, if the belt's scale is too far out for a dive."""
        if self._pitch.problem:
            self._alarms.raise_alarm(Alarm.BeltScaleWrong, "", self._pitch.problem)
        return not self._pitch.problem

    def empty_belt(self, travel: float) -> float:
        """Return the length of belt, from the sensor on, that is known to carry nothing."""
        return self._first.empty_belt(travel)

    def exchange(self, archive: Archive) -> None:
        self._sensor_lost = archive.value("sensor_lost", self._sensor_lost)
        self._sensors_used = archive.value("sensors_used", self._sensors_used)
        self._pitch.exchange(archive.part("pitch"))
        self._first.exchange(archive.part("first"))
        if self._second is not None:
            self._second.exchange(archive.part("second"))
