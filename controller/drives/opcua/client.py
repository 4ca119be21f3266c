"""One connection to the gateway, over asyncua. It is never reused once it has failed."""

import asyncio
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import uacrypto
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from controller.application_uri import application_uri
from controller.drives.opcua.frames import VERSIONS, Frame, Layout
from controller.gateway import Gateway, Security
from controller.machine import Machine

REQUEST_TIMEOUT = 4.0  # s; on a running link, the tick detects missing data much sooner
_SESSION_TIMEOUT = 10_000  # In ms. A PLC allows few sessions, so it must free a dead one soon.
_LOGOUT_TIMEOUT = 0.5  # s
_NOBODY_WAITS = 3600.0  # s; so long that asyncua's own probes of the server are in effect off


class GatewayError(Exception):
    """The gateway is not as the machine file describes it."""


def array_shapes(
    machine: Machine, gateway: Gateway, layout: Layout
) -> dict[str, tuple[ua.VariantType, int]]:
    """The type and length of each variable, by its key in `Nodes`."""
    word, value = ua.VariantType[gateway.word_type], ua.VariantType[gateway.value_type]
    return {
        "command_words": (word, layout.command_size[0]),
        "command_values": (value, layout.command_size[1]),
        "status_words": (word, layout.status_size[0]),
        "status_values": (value, layout.status_size[1]),
        "axis_names": (ua.VariantType.String, len(machine.axes)),
    }


def node_id(text: str, namespaces: list[str]) -> ua.NodeId:
    """Parse a node id.

    The form `nsu=URI;…` stays valid when a PLC renumbers its namespaces. The form `ns=2;…` does
    not.
    """
    if text.startswith("nsu="):
        uri, _, rest = text.removeprefix("nsu=").partition(";")
        if uri not in namespaces:
            raise GatewayError(f"it has no namespace {uri}, only {', '.join(namespaces)}")
        text = f"ns={namespaces.index(uri)};{rest}"
    return ua.NodeId.from_string(text)


class Connection:
    def __init__(self, machine: Machine, gateway: Gateway) -> None:
        self._machine, self._gateway = machine, gateway
        self._layouts = [Layout(len(machine.axes), gateway.points, each) for each in VERSIONS]
        self._layout = self._layouts[0]
        self._shapes = array_shapes(machine, gateway, self._layout)
        self._nodes: dict[str, ua.NodeId] = {}
        self._client = Client(gateway.endpoint, REQUEST_TIMEOUT, _NOBODY_WAITS)
        self._client.name = self._client.description = "fillctl"
        self._client.session_timeout = _SESSION_TIMEOUT

    async def open(self) -> None:
        if self._gateway.security:
            await self._secure(self._gateway.security)
        await self._client.connect()
        namespaces = await self._client.get_namespace_array()
        for key, text in asdict(self._gateway.nodes).items():
            self._nodes[key] = node_id(text, namespaces)
            await self._inspect(key, f"gateway.{key} ({text})")

    async def _secure(self, security: Security) -> None:
        client = self._client
        try:
            certificate = await uacrypto.load_certificate(security.certificate)
            client.application_uri = application_uri(certificate)
            if not client.application_uri:
                raise GatewayError("the certificate names no application URI. Make one that does")
            await client.set_security(
                SecurityPolicyBasic256Sha256,
                security.certificate,
                security.private_key,
                server_certificate=security.server_certificate,
                mode=ua.MessageSecurityMode.SignAndEncrypt,
            )
            if security.user and security.password_file:
                client.set_user(security.user)
                client.set_password(Path(security.password_file).read_text("utf-8").rstrip("\r\n"))
        except OSError as error:
            raise GatewayError(f"cannot read {error.filename}: {error.strerror}") from None
        except (ValueError, TypeError):
            raise GatewayError(
                "a certificate, the key or the password file is not usable. Certificates and key "
                "must be .der or .pem, the key without a passphrase, and the password UTF-8"
            ) from None

    async def _inspect(self, key: str, name: str) -> None:
        """Raise `GatewayError` if a variable has the wrong type, length, names or access."""
        wanted = self._shapes[key][0]
        node = self._client.get_node(self._nodes[key])
        try:
            found = await node.read_data_type_as_variant_type()
            value = await node.read_value()
            access = await node.get_user_access_level()
        except ua.UaStatusCodeError as error:
            raise GatewayError(f"{name} cannot be read: {type(error).__name__}") from None
        if found != wanted:
            remedy = "gateway.word_type" if key.endswith("words") else "gateway.value_type"
            raise GatewayError(
                f"{name} is {found.name}, not {wanted.name}. Change the variable"
                + ("" if key == "axis_names" else f", or {remedy}")
            )
        names = [axis.name for axis in self._machine.axes]
        if key == "axis_names" and value != names:
            raise GatewayError(f"{name} lists {value}; the machine's axes are {names}")
        size = len(value) if isinstance(value, list) else 0
        if needed := self._fit(key, size):
            raise GatewayError(
                f"{name} has {size or 'no'} elements; {len(names)} axes and gateway.points = "
                f"{self._gateway.points} need {needed}"
            )
        if key.startswith("command") and ua.AccessLevel.CurrentWrite not in access:
            raise GatewayError(f"{name} may not be written. Give our user write access to it")

    def _fit(self, key: str, size: int) -> str:
        """Say which length the variable should have, or nothing if it has it.

        The command's words come first and show the version. The status's words show the meters.
        """
        layout = self._layout
        if key == "command_words":
            by_size = {each.command_size[0]: each for each in self._layouts}
            if size not in by_size:
                return ", or ".join(f"{n} in version {each.version}" for n, each in by_size.items())
            self._layout = by_size[size]
        elif key == "status_words":
            self._layout = layout.of_gateway(layout.version, size)
        self._shapes = array_shapes(self._machine, self._gateway, self._layout)
        if size == self._shapes[key][1]:
            return ""
        if key == "status_words" and layout.version > 1:
            return f"{layout.status_size[0]}, and one more for each flow meter"
        return str(self._shapes[key][1])

    async def exchange(self, command: Frame | None) -> Frame:
        """Write the command, if any, and read the status, together in one round trip."""
        if command is None:
            return await self._read()
        return (await asyncio.gather(self._write(command), self._read()))[1]

    async def _write(self, command: Frame) -> None:
        # The words go last: their frame number tells the gateway that there is a new command.
        arrays: dict[str, Any] = {"command_values": command[1], "command_words": command[0]}
        request = ua.WriteParameters()
        request.NodesToWrite = [
            ua.WriteValue(
                NodeId=self._nodes[key],
                AttributeId=ua.AttributeIds.Value,
                # Some servers refuse a value that carries a timestamp or a status.
                Value=ua.DataValue(ua.Variant(array, self._shapes[key][0]), StatusCode=None),
            )
            for key, array in arrays.items()
        ]
        for key, result in zip(arrays, await self._client.uaclient.write(request), strict=True):
            if not result.is_good():
                raise GatewayError(f"it refused to write gateway.{key}: {result.name}")

    async def _read(self) -> Frame:
        keys = ("status_words", "status_values")
        nodes = [self._nodes[key] for key in keys]
        results = await self._client.uaclient.read_attributes(nodes, ua.AttributeIds.Value)
        arrays = []
        for key, result in zip(keys, results, strict=True):
            status, variant = result.StatusCode, result.Value
            if status is not None and not status.is_good():
                raise GatewayError(f"gateway.{key} has the quality {status.name}")
            if not variant or variant.VariantType != self._shapes[key][0] or not variant.is_array:
                raise GatewayError(f"gateway.{key} no longer holds an array of its type")
            arrays.append(variant.Value or [])
        return arrays[0], arrays[1]

    async def close(self) -> None:
        with suppress(Exception):
            await asyncio.wait_for(self._client.disconnect(), _LOGOUT_TIMEOUT)
        with suppress(Exception):
            self._client.disconnect_socket()
