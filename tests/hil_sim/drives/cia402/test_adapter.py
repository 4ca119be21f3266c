"""The emulator, spoken to in raw lines."""

import random

import pytest

from hil_sim.drives.cia402.grid import Grid
from hil_sim.drives.cia402.network import MAX_WAITING_FRAMES
from tests.controller.drives.cia402.rig import ON_DRIVES, Rig, junk


@pytest.fixture
def adapter():
    adapter = Rig().adapters["arm"]
    assert ask(adapter, b"C\rS8\r\rO\rO") == b"\r\r\r\r\a"
    return adapter


def ask(adapter, lines):
    adapter.receive(0.0, lines + b"\r")
    adapter.advance(0.0)
    return adapter.transmit()


@pytest.mark.parametrize(
    ("request_line", "reply"),
    [
        (b"V", b"V0101"),
        (b"t00028101", b"t701100"),
        (b"t60184041600000000000", b"t58184B41600040020000"),
        (b"t60182F60600008000000", b"t58186060600000000000"),
        (b"t60184000200000000000", b"t58188000200000000206"),  # no such object
        (b"t60184041600100000000", b"t58188041600111000906"),  # no such sub-index
        (b"t60182B41600000000000", b"t58188041600002000106"),  # read-only
        (b"t60182360600008000000", b"t58188060600010000706"),  # wrong size
        (b"t60182F60600003000000", b"t58188060600030000906"),  # a mode that it lacks
        (b"t60182300160220007A60", b"t58188000160200000106"),  # mapping a PDO in use
        (b"t60182301160120006460", b"t58188001160141000406"),  # an RPDO of a read-only object
        (b"t6018E000000000000000", b"t58188000000001000405"),  # no such command
    ],
)
def test_replies(adapter, request_line, reply):
    assert ask(adapter, request_line) == reply + b"\r"


def test_an_emergency_carries_its_code(adapter):
    adapter.trip("j1", 0x8611)
    assert ask(adapter, b"") == b"\rt08181186010000000000\r"


def test_nothing_answers_when_closed_or_at_the_wrong_bit_rate(adapter):
    assert ask(adapter, b"C\rt60184041600000000000") == b"\r\a"
    assert ask(adapter, b"S6\rO\rt60184041600000000000") == b"\r\r"


@pytest.mark.parametrize("line", [b"t00020203", b"t00028003", b"t00028103", b"t00028203"])
def test_leaving_operation_shuts_the_valves_and_stops_the_motor(line):
    rig = Rig(ON_DRIVES).enable()
    rig.setpoints.valves = 1
    rig.run(0.01)
    rig.adapters["arm"].receive(rig.now, line + b"\r")
    assert (rig.servos[2].outputs, rig.servos[2].following) == (0, False)
    assert rig.servos[1].following


def test_the_grid_ignores_host_jitter_and_follows_drift():
    rng, grid = random.Random(0), Grid(0.002)
    for tick in range(5000):
        due = 7.0003 + tick * 0.0020002
        slot = grid.slot(due + (0.0009 if tick == 0 else min(rng.expovariate(5000), 0.001)), 0)
        assert tick < 200 or abs(slot - due) < 1e-4


def test_syncs_in_a_burst_keep_their_own_times():
    held = []

    class Bursts:
        def __init__(self, stream):
            self.read, self._write, self._waiting = stream.read, stream.write, b""

        def write(self, data):
            self._waiting += data
            if not held:
                self._write(self._waiting)
                self._waiting = b""

    rig = Rig(wrap=Bursts).enable().move()
    rig.run(0.2)
    for tick in range(200):
        held[:] = [True] * (tick % 10 < 4)
        rig.tick()
        assert rig.sample_error(0) < 300  # a sample one tick out would be 2,000 or more
        assert rig.servos[0].position == pytest.approx(rig.path(0, rig.now)[0], abs=3e-4)
    assert rig.feedback.lost_frames == 0


@pytest.mark.parametrize("seed", range(3))
def test_no_input_makes_the_emulator_raise_or_hoard(seed):
    rng, rig = random.Random(seed), Rig().enable()
    adapter = rig.adapters["arm"]
    indices = [0x1006, 0x1016, 0x1017, 0x1400, 0x1401, 0x1600, 0x1601, 0x1800, 0x1801, 0x1A00]
    indices += [0x1A01, 0x6040, 0x6060, 0x6072, 0x607A, 0x60B8, 0x60C2, 0x60FE]
    values = [0, 1, 2, 6, 7, 8, 15, 255, 0x201, 0x80000181, 0x80000201, 0x60600008, 0x606C0020]
    for _ in range(4000):
        value = rng.choice([*values, rng.getrandbits(32)]).to_bytes(4, "little")
        sdo = (
            b"\x22" + rng.choice(indices).to_bytes(2, "little") + bytes([rng.randrange(3)]) + value
        )
        noise = junk(rng, (0, 0x80, 0x200, 0x300, 0x600, 0x77B))
        adapter.receive(rig.now, b"%b\rt6018%b\rt00020100\rt0800\r" % (noise, sdo.hex().encode()))
        rig.stall(rig.period)
    assert len(adapter.transmit()) < 24 * MAX_WAITING_FRAMES
    rig.restart()
    adapter.reboot("j1")
    rig.setpoints.reset = True
    rig.run(0.5)
    rig.enable()
