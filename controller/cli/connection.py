"""What the commands that are OPC UA clients share."""

import inspect
import os
import sys
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from controller.cli.common import FAILED_CHECK, ConfigOption, StateOption, fail, guard

if TYPE_CHECKING:
    from controller.opcua.client import Connection, Security

T = TypeVar("T")
PASSWORD_VARIABLE = "FILLCTL_PASSWORD"
_POLL_PERIOD = 0.02  # s

UrlOption = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        envvar="FILLCTL_URL",
        help="The daemon, as opc.tcp://HOST:PORT.",
        show_default="as the machine file has it",
    ),
]
UserOption = Annotated[
    str | None,
    typer.Option(
        "--user",
        metavar="NAME",
        envvar="FILLCTL_USER",
        help=f"Log in. The password is asked for, or read from {PASSWORD_VARIABLE}.",
    ),
]
CertificateOption = Annotated[
    Path | None,
    typer.Option(
        "--certificate",
        metavar="FILE",
        help="Encrypt, with this certificate and the .key beside it.",
        show_default="client.der in the state folder, where the server is secure",
    ),
]
ServerCertificateOption = Annotated[
    Path | None,
    typer.Option(
        "--server-certificate",
        metavar="FILE",
        help="Encrypt, and talk to no server but the one with this certificate.",
        show_default="server.der in the state folder",
    ),
]


def read_password(confirm: bool = False, as_json: bool = False) -> str:
    """Read the password from the environment, a prompt or standard input.

    It is never a command-line option, because every user of the host could see it there.
    """
    if PASSWORD_VARIABLE in os.environ:
        return os.environ[PASSWORD_VARIABLE]
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=confirm, err=True))
    if not (line := sys.stdin.readline().rstrip("\r\n")):
        fail([f"no password. Set {PASSWORD_VARIABLE}, or give it on standard input"], as_json)
    return line


@dataclass(frozen=True, slots=True)
class Target:
    """The options that choose the daemon to connect to, and the user to log in as."""

    url: UrlOption = None
    user: UserOption = None
    config: ConfigOption = None
    state: StateOption = None
    certificate: CertificateOption = None
    server_certificate: ServerCertificateOption = None

    def locate(self) -> tuple[str, "Security | None"]:
        """Return the daemon's URL, and the certificates if encryption is needed.

        Raises `ConfigError` if the URL is invalid or unknown, or if a certificate is missing.
        """
        from controller.addresses import LOOPBACK, endpoint_url
        from controller.config import ConfigError, state_dir
        from controller.opcua.client import Security, is_loopback
        from controller.opcua.security.certificates import Certificates
        from controller.opcua.settings import read_section

        table = read_section(self.config)
        host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(table.address, table.address)
        if not (self.url or table.port):
            raise ConfigError("the machine file leaves the port open. Give --url")
        url = self.url or endpoint_url(host, table.port)
        chosen = self.certificate or self.server_certificate
        if is_loopback(url) and not (table.secure or chosen):
            return url, None
        store = Certificates(state_dir(self.config, self.state))
        ours, theirs = self.certificate or store.client_path, self.server_certificate
        if not ours.exists():
            raise ConfigError(f"{ours}: no such certificate. Make one: fillctl cert client")
        if not (theirs := theirs or store.server_path).exists():
            raise ConfigError(
                f"{theirs}: no such certificate. Copy the daemon's, which fillctl cert server "
                "shows, and give --server-certificate"
            )
        return url, Security(ours, theirs)

    def talk(
        self,
        conversation: Callable[["Connection"], Awaitable[T]],
        as_json: bool,
        password: str | None = None,
    ) -> T:
        """Connect, run `conversation` and return its result. On failure, print why and exit.

        A command that connects more than once gives the `password`, so that it is asked for once.
        """
        import asyncio

        from controller.opcua.client import RefusedError, UnreachableError, connect

        async def converse(password: str) -> T:
            async with connect(url, self.user, password, security) as connection:
                return await conversation(connection)

        with guard(as_json):
            url, security = self.locate()
            try:
                if password is None:
                    password = read_password(as_json=as_json) if self.user else ""
                return asyncio.run(converse(password))
            except UnreachableError as error:
                advice = (
                    "Is it running, and is that its certificate?" if security else "Is it running?"
                )
                fail(
                    [f"cannot reach the daemon at {url}: {error}. {advice}"], as_json, FAILED_CHECK
                )
            except RefusedError as error:
                denied = error.status in ("BadUserAccessDenied", "BadIdentityTokenRejected")
                advice = ". Log in with --user" if denied and not self.user else ""
                if error.status in ("BadOutOfRange", "BadNotFound", "BadInvalidArgument"):
                    fail([str(error)], as_json)
                fail([f"{error}{advice}"], as_json, FAILED_CHECK)


async def fresh_snapshot(machine: "Connection") -> dict[str, Any]:
    """Wait for the next snapshot, because the present one may be older than the last command.

    The wait always ends: if the motion process falls silent, the read is refused.
    """
    import asyncio

    first = await machine.read_json("Machine.Snapshot")
    while True:
        await asyncio.sleep(_POLL_PERIOD)
        now: dict[str, Any] = await machine.read_json("Machine.Snapshot")
        if now["sequence"] != first["sequence"]:
            return now


def with_target(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the fields of `Target` as options, in place of the command's first parameter."""
    options = inspect.signature(Target).parameters
    _, *own = inspect.signature(command).parameters.values()

    def run(**given: Any) -> None:
        command(Target(**{name: given.pop(name) for name in options}), **given)

    parameters = [*own, *options.values()]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
