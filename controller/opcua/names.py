"""What the server and its clients must agree on."""

from enum import IntEnum

NAMESPACE_URI = "urn:fillctl:filler"
NAMESPACE = 2
PACKML_URI = "http://opcfoundation.org/UA/PackML/"
PACKML = 3
ANNOUNCEMENT = "OPC UA server at "  # in the daemon's log, before the address


class Role(IntEnum):
    """User roles. Each role has all the rights of the roles before it."""

    VIEWER = 1
    CHECKWEIGHER = 2  # It may send weights, and cannot command the machine.
    OPERATOR = 3
    ENGINEER = 4

    @property
    def label(self) -> str:
        return self.name.lower()
