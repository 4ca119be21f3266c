"""A scenario's `[[event]]` tables. To add one, write its class and list it in `AnyEvent`."""

from typing import Annotated

from pydantic import Field

from hil_sim.scenario.events import fault, host, line, operator, product, recovery
from hil_sim.scenario.events.host import RealtimeEvent
from hil_sim.scenario.events.timed import WHO, TimedEvent

__all__ = ["WHO", "AnyEvent", "RealtimeEvent", "TimedEvent"]

AnyEvent = Annotated[
    operator.PackmlCommand
    | recovery.Recover
    | operator.SetMode
    | operator.SetSpeed
    | operator.Jog
    | operator.Home
    | operator.ChangeRecipe
    | operator.End
    | line.BeltSpeed
    | line.Rollback
    | line.MissingBottles
    | line.OffPitch
    | line.LyingBeam
    | line.RemoveBottle
    | line.ShiftBottle
    | line.CapBottle
    | line.Blocked
    | product.FaultyValve
    | product.FaultyEjector
    | product.Tray
    | product.WeighTestDose
    | product.SwitchNozzle
    | product.StartLot
    | fault.Jam
    | fault.Overload
    | fault.Payload
    | fault.EmergencyStop
    | fault.DriveFault
    | fault.Reboot
    | fault.Freeze
    | fault.HostStall
    | fault.LinkDown
    | fault.Unplug
    | fault.RefuseFrames
    | fault.BadFrames
    | host.Kill
    | host.ClockStep
    | host.OutputFails
    | host.SecondDaemon,
    Field(discriminator="do"),
]
