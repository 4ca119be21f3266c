"""The gateway's address and protocol settings.

Do not store secrets here, because traces contain a copy of these settings.
"""

from dataclasses import dataclass

GATEWAY = "gateway"  # names the gateway where a port name is expected, as in `--device`


@dataclass(frozen=True, slots=True)
class Nodes:
    """The gateway's variables, as node ids in text."""

    command_words: str
    command_values: str
    status_words: str
    status_values: str
    axis_names: str


@dataclass(frozen=True, slots=True)
class Security:
    """The login name and the file paths for a signed and encrypted Basic256Sha256 channel."""

    certificate: str
    private_key: str
    server_certificate: str  # no other server is accepted
    user: str | None
    password_file: str | None


@dataclass(frozen=True, slots=True)
class Gateway:
    endpoint: str
    exchange_ticks: int  # ticks from one command to the next
    lead: float  # s from a tick to the time stamp of its setpoints
    points: int  # number of setpoints that one command can hold
    word_type: str  # OPC UA's name of the integer arrays' type
    value_type: str
    nodes: Nodes
    security: Security | None
