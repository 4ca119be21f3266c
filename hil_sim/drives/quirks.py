"""Ways in which real drives, adapters and gateways differ, and which no description file tells."""

from typing import Literal

from pydantic import Field

from controller.config.reading import FileModel, Name


class DriveQuirks(FileModel):
    axes: list[Name] | None = None
    """The drives that behave like this. Without it, all do."""
    modes: list[Literal["interpolated", "csp"]] | None = None
    """The position modes that it accepts, if its description does not state them."""
    mode_delay_ms: float = Field(default=0, ge=0, le=60_000)
    """The time that a new mode takes to show in 0x6061."""
    stays_in_quick_stop: bool = False
    """Whatever 0x605A says, it leaves quick stop only when it is switched off."""
    sets_bit_12: bool = True
    """False if its statusword never says that it follows."""
    rated_torque_unit: Literal["mNm", "uNm"] = "mNm"
    """The unit of 0x6076."""
    derives_velocity: bool = True
    """If no velocity offset is mapped, it feeds forward the slope of its targets."""
    bridges_lost_targets: bool = True
    """False if a SYNC that comes with no target repeats the last one."""
    refuses_jumps: bool = False
    """A target that jumps by four following error limits is fault 0x8612, and is not followed."""
    outputs: int = Field(default=31, ge=0, le=31)
    """How many digital outputs it has, from bit 16 up. With more than 16, it has every bit."""


class AdapterQuirks(FileModel):
    line_feeds: bool = False
    """It ends its lines with CR and LF."""
    reports_refusals: bool = True
    """False if it drops a frame without a word, as CANable firmware does."""
    buffer_bytes: int = Field(default=0, ge=0, le=65_536)
    """It refuses the frames of one write beyond this size. 0 is no limit."""
    sync_overtakes: int = Field(default=0, ge=0, le=8)
    """The number of queued frames that a SYNC overtakes. In an MCP2515 that can be 2."""


class GatewayQuirks(FileModel):
    contract_version: int = Field(default=2, ge=1, le=2)
    """Version 1 carries no flow meters, no ejector and no tray sensor."""
