"""The server's certificate, our own clients', and the lists of trusted and rejected ones."""

import hashlib
import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import quote

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from controller.addresses import LOOPBACK
from controller.application_uri import application_uri
from controller.config.errors import ConfigError, shorten, show_value
from controller.opcua.security.private_files import write_private

# As long as the life of a machine, because an expired certificate would stop the line.
LIFETIME = timedelta(days=20 * 365)
KEY_BITS = range(2048, 4097)
MAX_REJECTED = 20
_CLOCK_SKEW = timedelta(days=1)
_SHORTEST_PREFIX = 8  # the fewest thumbprint characters that may select a certificate


def der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)


def thumbprint(certificate: x509.Certificate) -> str:
    """Return the SHA-1 thumbprint, as OPC UA tools show it.

    It is only used as a name. The trust check compares the whole certificate.
    """
    return hashlib.sha1(der(certificate), usedforsecurity=False).hexdigest()


def in_date(certificate: x509.Certificate) -> bool:
    return certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc


def summary(certificate: x509.Certificate) -> dict[str, str]:
    return {
        "thumbprint": thumbprint(certificate),
        "subject": shorten(certificate.subject.rfc4514_string()),
        "application_uri": shorten(application_uri(certificate)),
        "expires": certificate.not_valid_after_utc.date().isoformat(),
    }


def read_certificate(path: Path) -> x509.Certificate:
    content = path.read_bytes()
    try:
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificate(content)
        return x509.load_der_x509_certificate(content)
    except ValueError:
        raise ConfigError(f"{path}: not a certificate. Give a DER or PEM file") from None


@dataclass(frozen=True, slots=True)
class Identity:
    """A certificate and its key, kept as NAME.der and NAME.key."""

    certificate: x509.Certificate
    key: rsa.RSAPrivateKey

    @classmethod
    def read(cls, certificate_path: Path) -> "Identity":
        certificate = read_certificate(certificate_path)
        key_path = certificate_path.with_suffix(".key")
        try:
            key = serialization.load_pem_private_key(key_path.read_bytes(), None)
        except (ValueError, TypeError):
            key = None
        if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
            raise ConfigError(
                f"{key_path}: not the RSA key of {certificate_path.name}, as PEM without a "
                "password. Restore it, or make a new pair with fillctl cert"
            )
        return cls(certificate, key)

    @classmethod
    def create(cls, name: str, hosts: Iterable[str] = ()) -> "Identity":
        key = rsa.generate_private_key(65537, KEY_BITS[0])
        here = socket.gethostname()
        subject = x509.Name(
            [x509.NameAttribute(NameOID.COMMON_NAME, f"fillctl {name}@{here}"[:64])]
        )
        hosts = [host for host in hosts if host not in ("0.0.0.0", "::")]
        names = [
            x509.UniformResourceIdentifier(f"urn:{quote(here)}:fillctl:{quote(name)}"),
            *map(_host_name, dict.fromkeys([here, "localhost", LOOPBACK, *hosts])),
        ]
        # The key may sign data, encrypt keys and data, and sign its own certificate. It may not be
        # used for key agreement or to sign revocation lists.
        usage = x509.KeyUsage(True, True, True, True, False, True, False, False, False)
        purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        public, now = key.public_key(), datetime.now(UTC)
        certificate = (
            x509.CertificateBuilder(subject, subject, public, x509.random_serial_number())
            .not_valid_before(now - _CLOCK_SKEW)
            .not_valid_after(now + LIFETIME)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(usage, critical=True)
            .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), False)
            .sign(key, hashes.SHA256())
        )
        return cls(certificate, key)

    def write(self, certificate_path: Path) -> None:
        pem = self.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        write_private(certificate_path.with_suffix(".key"), pem)
        write_private(certificate_path, der(self.certificate))


def _host_name(host: str) -> x509.GeneralName:
    with suppress(ValueError):
        return x509.IPAddress(ip_address(host))
    try:
        return x509.DNSName(host.encode("idna").decode())
    except ValueError:
        raise ConfigError(f"{show_value(host)} is neither a host name nor an address") from None


class Certificates:
    def __init__(self, state: Path) -> None:
        self.folder = state / "opcua"
        self.server_path = self.folder / "server.der"
        self.client_path = self.folder / "client.der"

    def server(self, hosts: Iterable[str] = ()) -> Identity:
        """Return the server's identity, and create it on first use.

        It is never replaced automatically, because every client would have to trust the new one.
        """
        if not self.server_path.exists():
            Identity.create("server", hosts).write(self.server_path)
        return Identity.read(self.server_path)

    def client(self, path: Path, renew: bool = False) -> Identity:
        """Create a client identity unless it exists, and trust it.

        With `renew`, the old certificate is replaced and is no longer trusted.
        """
        if path.suffix != ".der" or path.resolve() == self.server_path.resolve():
            raise ConfigError(f"{path}: give a name that ends in .der, other than the server's")
        if renew and path.exists():
            self.remove("trusted", read_certificate(path))
        if renew or not (path.exists() or path.with_suffix(".key").exists()):
            Identity.create(path.stem).write(path)
        identity = Identity.read(path)
        self.trust(identity.certificate)
        return identity

    def listed(self, which: str) -> dict[Path, x509.Certificate]:
        """Return the "trusted" or "rejected" certificates by path. Other files are ignored."""
        found = {}
        for path in sorted((self.folder / which).glob("[!.]*")):
            with suppress(ConfigError, OSError):
                found[path] = read_certificate(path)
        return found

    def find(self, which: str, prefix: str) -> x509.Certificate:
        wanted = prefix.lower().replace(":", "")
        matches = {c for c in self.listed(which).values() if thumbprint(c).startswith(wanted)}
        if len(matches) != 1 or len(wanted) < _SHORTEST_PREFIX:
            raise ConfigError(
                f"{show_value(prefix)} names no {which} certificate. Give at least "
                f"{_SHORTEST_PREFIX} characters of a thumbprint from fillctl cert list"
            )
        return matches.pop()

    def trust(self, certificate: x509.Certificate) -> None:
        key, name = certificate.public_key(), summary(certificate)["subject"]
        if not isinstance(key, rsa.RSAPublicKey) or key.key_size not in KEY_BITS:
            raise ConfigError(f"{name}: needs an RSA key of 2048 to 4096 bits. Make a new one")
        if certificate.not_valid_after_utc < datetime.now(UTC):
            raise ConfigError(f"{name}: has expired. Make a new one")
        self._put("trusted", certificate)
        self.remove("rejected", certificate)

    def reject(self, certificate: x509.Certificate) -> None:
        """Store a rejected certificate, so that an engineer can trust it by its thumbprint.

        Only the newest `MAX_REJECTED` are kept.
        """
        self._put("rejected", certificate)
        by_age = sorted(self.listed("rejected"), key=lambda path: path.stat().st_mtime_ns)
        for path in by_age[:-MAX_REJECTED]:
            path.unlink()

    def remove(self, which: str, certificate: x509.Certificate) -> None:
        for path, listed in self.listed(which).items():
            if listed == certificate:
                path.unlink()

    def _put(self, which: str, certificate: x509.Certificate) -> None:
        write_private(self.folder / which / f"{thumbprint(certificate)}.der", der(certificate))
