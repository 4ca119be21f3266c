"""The master wired to the emulated gateway with ideal servos, in simulated time."""

import random
from dataclasses import replace

from controller.config import load_machine
from hil_sim.drives.opcua.gateway import GatewayEmulator
from hil_sim.drives.opcua.loopback import Loopback
from hil_sim.drives.quirks import GatewayQuirks
from tests.controller.drives.cia402.rig import MACHINE, Rig

GATEWAY = load_machine(None, {"drives": "opcua"}).gateway


def behind_gateway(machine=MACHINE, **changes):
    return replace(machine, ports=(), gateway=replace(GATEWAY, **changes))


class GatewayRig(Rig):
    def __init__(self, machine=MACHINE, seed=0, version=2, **changes):
        self._quirks = GatewayQuirks(contract_version=version)
        self.gateway = None
        self._rng = random.Random(seed)
        super().__init__(behind_gateway(machine, **changes), seed)

    def restart(self):
        if self.gateway is None:
            self.gateway = GatewayEmulator(
                self.machine, self.cabinet, self.period, self._rng, self._quirks
            )
            self.adapters = {"gateway": self.gateway}
        super().restart()
        self.network = Loopback(self.machine, self.gateway, lambda: self.now, self._rng)
        self.drives = self.network.drives

    def move(self, direction=1):
        """The path starts where the buffer ends."""
        path = super().move(direction).path
        self.path = lambda index, now: path(index, now - self.drives.lead)
        return self

    def path_error(self, seconds):
        """The furthest, in radians, that a servo strays from the path meanwhile."""
        worst = 0.0
        for _ in range(round(seconds / self.period)):
            self.tick()
            worst = max(worst, self.off_path())
        return worst

    def off_path(self):
        return max(abs(s.position - self.path(n, self.now)[0]) for n, s in enumerate(self.servos))
