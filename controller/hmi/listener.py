"""The page's listening socket, TLS settings and host names, prepared before it serves requests."""

import errno
import socket
import ssl
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509

from controller.addresses import LOOPBACK
from controller.config.errors import ConfigError, show_value
from controller.opcua.security.certificates import read_certificate

DEFAULT_PORT = 8080


@dataclass(frozen=True, slots=True)
class Listener:
    bound: socket.socket
    tls: ssl.SSLContext | None
    names: frozenset[str]  # host names that a browser may use, besides the IP address

    @property
    def needs_login(self) -> bool:
        """True with TLS, which is required for every address other than loopback."""
        return self.tls is not None

    @property
    def port(self) -> int:
        return int(self.bound.getsockname()[1])

    @property
    def url(self) -> str:
        host = self.bound.getsockname()[0]
        host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
        host = f"[{host}]" if ":" in host else host
        return f"{'https' if self.tls else 'http'}://{host}:{self.port}/"


def listen(
    address: str = LOOPBACK,
    port: int | None = None,
    certificate: Path | None = None,
    key: Path | None = None,
) -> Listener:
    """Open the listening socket. Raises `ConfigError` if that fails or the options are invalid.

    Without `port`, use the default port, or any free port if the default is busy.
    """
    try:
        host = ip_address(LOOPBACK if address == "localhost" else address)
    except ValueError:
        raise ConfigError(
            f"--address {show_value(address)}: not an IP address. Give one of this host's"
        ) from None
    if certificate is None and (key or not host.is_loopback):
        cause = "--tls-key" if key else f"--address {address} is not on loopback, so it"
        raise ConfigError(f"{cause} needs TLS. Give --tls-certificate and --tls-key")
    names = {"localhost"} | (_names_in(certificate) if certificate else set())
    tls = _context(certificate, key) if certificate else None
    family = socket.AF_INET6 if host.version == 6 else socket.AF_INET
    for choice in (DEFAULT_PORT, 0) if port is None else (port,):
        try:
            bound = socket.create_server((str(host), choice), family=family)
            return Listener(bound, tls, frozenset(names))
        except OSError as error:
            busy = error.errno == errno.EADDRINUSE
            cause = "it is in use" if busy else str(error.strerror)
    raise ConfigError(f"the page cannot listen on {host}, port {port}: {cause}. Choose another")


def _names_in(certificate: Path) -> set[str]:
    with suppress(x509.ExtensionNotFound):
        extensions = read_certificate(certificate).extensions
        names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        hosts = names.get_values_for_type(x509.DNSName)
        return {str(name).lower() for name in (*hosts, *names.get_values_for_type(x509.IPAddress))}
    return set()


def _context(certificate: Path, key: Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        # The empty password prevents a prompt, which nobody could answer when this runs as a
        # service.
        context.load_cert_chain(certificate, key, password="")
    except OSError:
        raise ConfigError(
            f"{certificate} and {key or 'the key in it'}: not a certificate and its key. Give "
            "both as PEM, the key without a password"
        ) from None
    return context
