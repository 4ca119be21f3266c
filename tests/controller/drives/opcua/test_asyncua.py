"""The relay and the emulator's server, over real sockets. Each test starts its own gateway."""

import asyncio
import random
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest
from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from controller.drives.factory import open_drives
from controller.drives.interface import DriveState, LinkState
from controller.drives.opcua.client import Connection
from controller.gateway import Nodes, Security
from hil_sim.drives.opcua.front import GatewayFront, Guard
from tests.controller.drives.cia402.rig import MACHINE
from tests.controller.drives.opcua.rig import GatewayRig

pytestmark = pytest.mark.realtime

# A test runner has no priority, and may stall for long.
PATIENT = replace(MACHINE, loop=replace(MACHINE.loop, watchdog=1.0, priority=0))
NODES = Nodes('ns=3;s="Fill"."Cw"', "ns=3;i=2", "nsu=urn:plc;s=Sw", "nsu=urn:plc;i=4", "ns=3;i=5")
PASSWORD = "correct horse"


class LiveRig(GatewayRig):
    """Its gateway is behind a real server, and its time is the wall clock's."""

    def serve(self, guard=None, security=None):
        self.gateway.before_cycle = lambda: None
        self.front = GatewayFront(self.machine, self.gateway, guard)
        gateway = replace(self.machine.gateway, endpoint=self.front.endpoint, security=security)
        self.machine = replace(self.machine, gateway=gateway)
        self._origin = time.monotonic()
        return self

    def stall(self, seconds):
        time.sleep(max(0.0, self._origin + self.now + seconds - time.monotonic()))
        super().stall(max(seconds, time.monotonic() - self._origin - self.now))
        self.front.serve(self.now)

    def until(self, condition, seconds=20.0):
        return super().until(condition, seconds)

    def until_link(self, link):
        """A busy host may miss the deadline for connecting, and an operator would try again."""
        if link is LinkState.UP:
            for _ in range(3):
                self.until(lambda: self.feedback.link is not LinkState.CONNECTING, 60.0)
                if self.feedback.link is LinkState.FAILED:
                    self.setpoints.reset = True
                    self.run(2 * self.period)
        return super().until_link(link)

    @contextmanager
    def connected(self):
        self.drives = open_drives(self.machine)
        self.tick()
        try:
            yield self.drives
        finally:
            self.drives.close()


def make_certificate(folder, name):
    key = cert_gen.generate_private_key()
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    names = [x509.UniformResourceIdentifier(f"urn:test:{name}"), x509.DNSName("localhost")]
    certificate = cert_gen.generate_self_signed_app_certificate(key, name, {}, names, uses)
    (folder / f"{name}.der").write_bytes(certificate.public_bytes(Encoding.DER))
    (folder / f"{name}.pem").write_bytes(cert_gen.dump_private_key_as_pem(key))
    return str(folder / f"{name}.der"), str(folder / f"{name}.pem")


@pytest.fixture(scope="module")
def plc(tmp_path_factory):
    """Encrypted, with a login, and with types and node ids that are not the defaults."""
    folder = tmp_path_factory.mktemp("plc")
    server, ours = make_certificate(folder, "plc"), make_certificate(folder, "fillctl")
    (folder / "password").write_text(PASSWORD + "\n")
    (folder / "wrong").write_text("wrong")
    rig = LiveRig(PATIENT, lead=0.2, word_type="UInt32", value_type="Float", nodes=NODES)
    rig.serve(
        Guard(*server, ours[0], "filler", PASSWORD),
        Security(*ours, server[0], "filler", str(folder / "password")),
    )
    rig.folder = folder
    yield rig
    rig.front.close()


def test_it_streams_encrypted_and_a_second_daemon_and_a_dead_relay_are_reported(plc):
    assert PASSWORD not in repr(plc.machine)
    with plc.connected() as drives:
        plc.enable().move().run(0.6)
        assert plc.servos[0].position > 0.6
        assert (plc.feedback.pulses, plc.feedback.has_ejector) == ((0,) * 8, True)
        assert plc.sample_error(0) < 2000  # counts: under a millisecond of this path

        second, theirs = open_drives(plc.machine), GatewayRig(PATIENT)
        while theirs.feedback.link is LinkState.CONNECTING:
            plc.tick()
            second.read(plc.now, theirs.feedback)
            second.write(plc.now, theirs.setpoints)
        assert "another controller holds it" in theirs.feedback.link_problem
        assert (set(plc.states), plc.gateway.refused) == ({DriveState.ENABLED}, 0)

        drives._channel.process.kill()
        plc.until_link(LinkState.FAILED)
        assert plc.feedback.link_problem.endswith("the OPC UA client's process has ended")
        second.close()
        plc.until(lambda: plc.servos[0].quick_stopped)
        plc.until_link(LinkState.UP)  # by a reset, with a new relay
    assert drives._channel.process.returncode == 0


def refusal(plc, machine=None, **changes):
    machine = machine or plc.machine

    async def attempt():
        connection = Connection(machine, replace(machine.gateway, **changes))
        task = asyncio.create_task(connection.open())
        while not task.done():
            plc.front.serve(plc.now)
            await asyncio.sleep(0.002)
        await connection.close()
        return task.exception()

    error = asyncio.run(attempt())
    assert error is not None
    return f"{type(error).__name__}: {error}"


def test_a_mismatch_is_refused_by_name(plc):
    assert "gateway.command_values (ns=3;i=2) is Float, not Double" in refusal(
        plc, value_type="Double"
    )
    assert "is UInt32, not Int32. Change the variable, or gateway.word_type" in refusal(
        plc, word_type="Int32"
    )
    assert "points = 12 need 130 in version 1, or 142 in version 2" in refusal(plc, points=12)
    assert "gateway.axis_names (ns=3;i=9) cannot be read: BadNodeIdUnknown" in refusal(
        plc, nodes=replace(NODES, axis_names="ns=3;i=9")
    )
    axes = random.Random(1).sample(plc.machine.axes, len(plc.machine.axes))
    assert "lists ['j1', 'j2'" in refusal(plc, replace(plc.machine, axes=tuple(axes)))


def test_a_wrong_password_a_missing_file_and_another_server_certificate_are_refused(
    plc, monkeypatch
):
    def secured(**changes):
        return refusal(plc, security=replace(plc.machine.gateway.security, **changes))

    monkeypatch.setattr("controller.drives.opcua.client.REQUEST_TIMEOUT", 1.0)
    assert "BadUserAccessDenied" in secured(password_file=str(plc.folder / "wrong"))
    assert "cannot read" in secured(private_key=str(plc.folder / "none.pem"))
    assert "GatewayError" not in secured(server_certificate=str(plc.folder / "fillctl.der"))


def test_a_server_that_goes_away_fails_the_link_and_so_does_a_clear_without_it():
    rig = LiveRig(PATIENT, lead=0.2, version=1).serve()
    with rig.connected():
        try:
            rig.until_link(LinkState.UP)
        finally:
            rig.front.process.kill()
            rig.front.process.wait()
        rig.until_link(LinkState.FAILED)
        assert rig.feedback.link_problem.startswith(f"gateway {rig.front.endpoint}: ")
        rig.setpoints.reset = True
        rig.until(lambda: "cannot connect" in rig.feedback.link_problem)  # may be within a tick
        assert rig.feedback.link is LinkState.FAILED
    rig.front.close()
