"""The keys that every device on a CAN bus has, and [io.NAME], which has no others."""

from pydantic import Field

from controller.config.reading import FileModel
from controller.config.spelling import fold
from controller.description import Description
from controller.machine import IoModule, Protection


class NodeTable(FileModel):
    port: str | None = None
    """The name of the port table that the device is on. Serial drives need it."""
    node_id: int | None = Field(None, ge=1, le=127)
    """CANopen node id, unique on its port. Serial drives need it."""
    eds: str | None = Field(None, min_length=1, max_length=4096)
    """The maker's EDS or DCF file, as a path from the machine file. Without it the device is asked
    at set-up."""
    set_with_makers_tool: list[Protection] = Field([], max_length=20)
    """The [protections](drive-abilities.md#protections) that fillctl cannot set in this device, and
    that you have set yourself."""

    def to_module(self, name: str, description: Description | None) -> IoModule:
        preset = tuple(self.set_with_makers_tool)
        return IoModule(name, fold(self.port or ""), self.node_id or 0, description, preset)
