"""What the server and its clients must agree on."""

from enum import IntEnum
from ipaddress import ip_address
from urllib.parse import urlsplit

NAMESPACE_URI = "urn:fillctl:filler"
NAMESPACE = 2
PACKML_URI = "http://opcfoundation.org/UA/PackML/"
PACKML = 3
DEFAULT_PORT = 4840
LOOPBACK = "127.0.0.1"
ANNOUNCEMENT = "OPC UA server at "  # in the daemon's log, before the address


class Role(IntEnum):
    """User roles. Each role has all the rights of the roles before it."""

    VIEWER = 1
    OPERATOR = 2
    ENGINEER = 3

    @property
    def label(self) -> str:
        return self.name.lower()


def endpoint_url(host: str, port: int) -> str:
    return f"opc.tcp://[{host}]:{port}" if ":" in host else f"opc.tcp://{host}:{port}"


def on_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
