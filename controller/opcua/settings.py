"""The server's listening socket and access rules, prepared before anything moves."""

import errno
import socket
from dataclasses import dataclass
from pathlib import Path

from controller.addresses import LOOPBACK, endpoint_url
from controller.config.errors import ConfigError
from controller.config.files import machine_file
from controller.config.machine_file import MachineFile
from controller.config.reading import read_file
from controller.config.sections.opcua import OpcuaTable
from controller.opcua.names import Role
from controller.opcua.security.certificates import Identity
from controller.opcua.security.gate import Gate


@dataclass(frozen=True, slots=True)
class Settings:
    config: Path | None  # the machine file; the recipes folder is beside it
    bound: socket.socket
    gate: Gate
    identity: Identity
    max_sessions: int

    @property
    def url(self) -> str:
        return endpoint_url(*self.bound.getsockname()[:2])


def read_section(config: Path | None) -> OpcuaTable:
    return read_file(machine_file(config), MachineFile).opcua


def prepare(
    config: Path | None, state: Path, port: int | None = None, bench: bool = False
) -> Settings:
    """Load the access rules and the certificate, and open the socket. Raises `ConfigError`.

    With `bench`, the server listens only on loopback, and anonymous clients have every right.
    """
    table = read_section(config)
    if bench:
        address, gate = LOOPBACK, Gate(state, Role.ENGINEER)
    else:
        address, gate = table.address, Gate(state, None if table.secure else Role.VIEWER)
    if gate.secure and (missing := gate.shortcomings()):
        cause = f"{machine_file(config)}: opcua: the server on {address} must be secure, and needs"
        raise ConfigError(*(f"{cause} {what}" for what in missing))
    identity = gate.certificates.server([address])
    bound = _bind(address, table.port if port is None else port, bench and port is None)
    return Settings(config, bound, gate, identity, table.max_sessions)


def _bind(address: str, port: int, or_any: bool) -> socket.socket:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        return socket.create_server((address, port), family=family)
    except OSError as error:
        busy = error.errno == errno.EADDRINUSE
        if busy and or_any:
            return _bind(address, 0, False)
        cause = (
            "the port is in use. Stop what has it, or choose another with --opcua-port"
            if busy
            else f"{error.strerror}. Check address and port under [opcua]"
        )
        raise ConfigError(f"cannot listen on {endpoint_url(address, port)}: {cause}") from None
