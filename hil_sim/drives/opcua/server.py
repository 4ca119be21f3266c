"""The emulated gateway's OPC UA server, in its own process so that it cannot stall the plant."""

import asyncio
import gc
from dataclasses import asdict
from pathlib import Path
from secrets import compare_digest
from typing import Any

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto import uacrypto
from asyncua.crypto.permission_rules import User, UserRole

from controller.application_uri import application_uri
from controller.drives.opcua.client import array_shapes, node_id
from controller.drives.opcua.frames import Layout
from controller.drives.opcua.relay import run_child
from controller.machine import Machine
from controller.process.link import Link
from controller.process.priority import take_priority
from hil_sim.drives.opcua.front import Guard, Serve


class _Users:
    """Checks logins. Nobody gets the administrator role, because asyncua skips its write checks."""

    def __init__(self, guard: Guard | None) -> None:
        self._guard = guard

    def get_user(
        self,
        iserver: Any,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        guard = self._guard
        if guard and not (
            certificate == Path(guard.client_certificate).read_bytes()
            and username == guard.user
            and compare_digest((password or "").encode(), guard.password.encode())
        ):
            return None
        return User(role=UserRole.User)


class GatewayServer:
    """Each write is passed to the gateway's program, and each read asks it for a status."""

    def __init__(self, link: Link, guard: Guard | None) -> None:
        self._link, self._guard = link, guard
        self._server = Server(user_manager=_Users(guard))
        self._nodes: dict[str, ua.NodeId] = {}
        self._types: dict[str, ua.VariantType] = {}
        self._readers: list[asyncio.Future[Any]] = []
        self.closed = asyncio.Event()

    async def start(self, machine: Machine, layout: Layout) -> str:
        """Start the server on a free loopback port, and return its endpoint URL."""
        server = self._server
        await server.init()
        server.set_endpoint("opc.tcp://127.0.0.1:0")
        server.set_server_name("fillsim gateway")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        if guard := self._guard:
            server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
            server.set_identity_tokens([ua.UserNameIdentityToken])
            certificate = await uacrypto.load_certificate(guard.certificate)
            await server.set_application_uri(application_uri(certificate))
            await server.load_certificate(guard.certificate)
            await server.load_private_key(guard.private_key)
        await self._add_variables(machine, layout)
        server.subscribe_server_callback(CallbackType.PostWrite, self._written)
        server.subscribe_server_callback(CallbackType.PreRead, self._reading)
        asyncio.get_running_loop().add_reader(self._link.fileno(), self._listen)
        await server.start()
        assert server.bserver is not None
        return f"opc.tcp://127.0.0.1:{server.bserver.port}"

    async def _add_variables(self, machine: Machine, layout: Layout) -> None:
        assert machine.gateway is not None
        server, texts = self._server, asdict(machine.gateway.nodes)
        for key, (kind, length) in array_shapes(machine, machine.gateway, layout).items():
            if texts[key].startswith("nsu="):
                await server.register_namespace(texts[key][4:].partition(";")[0])
            node = node_id(texts[key], await server.get_namespace_array())
            value: list[Any] = [0.0 if key.endswith("values") else 0] * length
            if key == "axis_names":
                value = [axis.name for axis in machine.axes]
            name = ua.QualifiedName(key, node.NamespaceIndex)
            variable = await server.nodes.objects.add_variable(node, name, ua.Variant(value, kind))
            await variable.write_value_rank(ua.ValueRank.OneDimension)
            dimensions = ua.DataValue(ua.Variant([length], ua.VariantType.UInt32))
            await variable.write_attribute(ua.AttributeIds.ArrayDimensions, dimensions)
            await variable.set_writable(key.startswith("command"))
            self._nodes[key], self._types[key] = node, kind

    async def _written(self, event: Any, _: Any) -> None:
        if not event.is_external:
            return
        written = {
            item.NodeId: item.Value
            for item, result in zip(
                event.request_params.NodesToWrite, event.response_params, strict=True
            )
            if result.is_good()
        }
        if self._nodes["command_words"] not in written:
            return
        if any(value.SourceTimestamp or value.ServerTimestamp for value in written.values()):
            # Refuse a write that carries time stamps, as the strictest real servers do.
            event.response_params[:] = [
                ua.StatusCode(ua.StatusCodes.BadWriteNotSupported) for _ in event.response_params
            ]
            return
        words, values = (self._array(key) for key in ("command_words", "command_values"))
        self._link.send((words, values), replaceable=True)

    def _array(self, key: str) -> list[Any]:
        variant = self._server.read_attribute_value(self._nodes[key]).Value
        return variant.Value if variant and isinstance(variant.Value, list) else []

    async def _reading(self, event: Any, _: Any) -> None:
        """Before a client reads the status, get a fresh one from the gateway and publish it."""
        wanted = self._nodes["status_words"]
        if not any(item.NodeId == wanted for item in event.request_params.NodesToRead):
            return
        self._readers.append(answer := asyncio.get_running_loop().create_future())
        self._link.send(None)
        for key, array in zip(("status_words", "status_values"), await answer, strict=True):
            value = ua.DataValue(ua.Variant(array, self._types[key]))
            await self._server.write_attribute_value(self._nodes[key], value)

    def _listen(self) -> None:
        for status in self._link.receive()[-1:]:
            readers, self._readers = self._readers, []
            for reader in readers:
                if not reader.done():
                    reader.set_result(status)
        if self._link.closed:
            asyncio.get_running_loop().remove_reader(self._link.fileno())
            self.closed.set()


async def _serve(link: Link) -> None:
    messages = link.wait_and_receive()
    if not messages or not isinstance(order := messages[0], Serve):
        return
    server = GatewayServer(link, order.guard)
    endpoint = await server.start(order.machine, order.layout)
    gc.freeze()
    take_priority(max(0, order.machine.loop.priority - 1))
    link.send(endpoint)
    await server.closed.wait()


if __name__ == "__main__":
    run_child(_serve)
