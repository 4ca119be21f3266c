"""[gateway]"""

import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from controller.addresses import on_loopback
from controller.config.errors import ConfigError
from controller.config.reading import Conflicts, FileModel
from controller.gateway import GATEWAY, Gateway, Nodes, Security
from controller.machine import Machine

_NODE_ID = re.compile(r"(ns=[1-9]\d{0,2}|nsu=[^;]+);(i=\d{1,9}|s=[^;]+)")
_FILES = ("certificate", "private_key", "server_certificate")
_NODES = [field.name for field in fields(Nodes)]


def _check_endpoint(endpoint: str) -> str:
    try:
        parts = urlsplit(endpoint)
        valid = parts.scheme == "opc.tcp" and parts.hostname and parts.port
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("not an OPC UA address. Write opc.tcp://HOST:PORT")
    if "@" in parts.netloc:
        raise ValueError("holds a login. Use user and password_file instead")
    return endpoint


def _check_node(text: str) -> str:
    if not _NODE_ID.fullmatch(text):
        raise ValueError("not a node id. Write ns=3;s=NAME, ns=3;i=NUMBER or nsu=URI;s=NAME")
    return text


NodeText = Annotated[str, AfterValidator(_check_node)]


class GatewayTable(FileModel):
    endpoint: Annotated[str, AfterValidator(_check_endpoint)] = "opc.tcp://127.0.0.1:4841"
    """The gateway's OPC UA server."""
    rate_hz: float = Field(100, ge=20, le=250)
    """Exchanges a second, rounded to a whole number of ticks."""
    lead_ms: float = Field(40, ge=8, le=200)
    """How far ahead setpoints are stamped: the depth of the gateway's buffer."""
    points: int = Field(20, ge=2, le=100)
    """Setpoints that the command arrays have room for."""
    word_type: Literal["Int32", "UInt32", "Int64", "UInt64"] = "Int32"
    """Data type of the two arrays of words."""
    value_type: Literal["Double", "Float"] = "Double"
    """Data type of the two arrays of values."""
    command_words: NodeText = "nsu=urn:fillctl:gateway;s=CommandWords"
    """Node id, with `ns=` or `nsu=` and with `s=` or `i=`."""
    command_values: NodeText = "nsu=urn:fillctl:gateway;s=CommandValues"
    """Node id."""
    status_words: NodeText = "nsu=urn:fillctl:gateway;s=StatusWords"
    """Node id."""
    status_values: NodeText = "nsu=urn:fillctl:gateway;s=StatusValues"
    """Node id."""
    axis_names: NodeText = "nsu=urn:fillctl:gateway;s=AxisNames"
    """Node id."""
    certificate: str | None = Field(None, min_length=1)
    """Ours, as .der or .pem. It turns on encryption. Paths start at the machine file."""
    private_key: str | None = Field(None, min_length=1)
    """Of our certificate."""
    server_certificate: str | None = Field(None, min_length=1)
    """The gateway's. No other is accepted."""
    user: str | None = Field(None, min_length=1)
    """Login name; leave it out to log in anonymously."""
    password_file: str | None = Field(None, min_length=1)
    """A file that holds the user's password and nothing else."""
    allow_unencrypted: bool = False
    """True permits an endpoint beyond loopback without certificates."""

    def conflicts(self) -> Conflicts:
        owners: dict[str, str] = {}
        for key in _NODES:
            owner = owners.setdefault(getattr(self, key), key)
            if owner != key:
                yield key, f"the same node as {owner}. Give each array its own"
        if (self.user is None) != (self.password_file is None):
            missing = "user" if self.user is None else "password_file"
            yield missing, "missing. A login needs both user and password_file"
        if self.user or any(getattr(self, key) for key in _FILES):
            for key in _FILES:
                if not getattr(self, key):
                    yield key, f"missing. Encryption, and so a login, needs {', '.join(_FILES)}"
        elif not (self.allow_unencrypted or on_loopback(self.endpoint)):
            yield (
                "endpoint",
                "beyond loopback, anyone on the network could move the machine. Give "
                f"{', '.join(_FILES)}, or set allow_unencrypted = true",
            )

    def to_si(self, period: float, folder: Path) -> Gateway:
        security = None
        if self.certificate:
            ours, key, theirs = (str(folder / getattr(self, name)) for name in _FILES)
            password_file = self.password_file and str(folder / self.password_file)
            security = Security(ours, key, theirs, self.user, password_file)
        return Gateway(
            endpoint=self.endpoint,
            exchange_ticks=max(1, round(1 / (self.rate_hz * period))),
            lead=self.lead_ms / 1e3,
            points=self.points,
            word_type=self.word_type,
            value_type=self.value_type,
            nodes=Nodes(*(getattr(self, key) for key in _NODES)),
            security=security,
        )


def with_bench_gateway(machine: Machine, endpoint: str) -> Machine:
    """Return the machine with its gateway replaced by a simulated one on loopback.

    Security is turned off, because the simulated gateway does not have the real one's private key.
    """
    assert machine.gateway is not None
    try:
        if not on_loopback(_check_endpoint(endpoint)):
            raise ValueError("not on loopback. Put a real gateway in the machine file")
    except ValueError as error:
        raise ConfigError(f"--device {GATEWAY}={endpoint}: {error}") from None
    return replace(machine, gateway=replace(machine.gateway, endpoint=endpoint, security=None))
