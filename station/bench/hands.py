"""Work that needs someone at the cables: calibrating, and turning the unit round."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from station.errors import BenchError
from station.instruments.vna.analyser import NetworkAnalyser
from station.instruments.vna.host_calibration import HostCalibration, Standard, solve_calibration
from station.model.sweep import Sweep, both_ways
from station.simulation.vna.cables import Cables

Ask = Callable[[str], None]  # shows an instruction, and returns once it has been carried out
Connect = Callable[[str], None]  # has one of the things below connected

_INSTRUCTIONS = {
    "open": "Put the open on the end of port 1's cable",
    "short": "Put the short on the end of port 1's cable",
    "load": "Put the load on the end of port 1's cable",
    "thru": "Join the two cables with the thru",
    "nothing": "Take port 1's cable off the unit",
    "unit": "Connect the unit, with its port 1 on port 1's cable",
    "unit turned round": "Turn the unit round, so that its port 2 is on port 1's cable",
}
_STANDARDS: tuple[Standard, ...] = ("open", "short", "load", "thru")
_AVERAGES = 4  # the noise of the standards then adds about 1 dB to that of every later sweep
# The rms change in reflection. Drift and noise stay under it, and the two ports of a real filter do not.
_LEAST_TURNED = 0.005


def hands(cables: Cables | None, ask: Ask) -> Connect:
    """A simulated bench changes its own cables; on a real one, a person is asked."""
    return cables.connect if cables else lambda what: ask(_INSTRUCTIONS[what])


def calibrate(analyser: NetworkAnalyser, connect: Connect, thru_delay_s: float = 0.0) -> HostCalibration:
    """Measure each standard over the bench's sweep."""
    analyser.require_raw_data()
    raw = {}
    for standard in _STANDARDS:
        connect(standard)
        sweeps = [analyser.measure_raw() for _ in range(_AVERAGES)]
        raw[standard] = replace(sweeps[0], s=np.mean([sweep.s for sweep in sweeps], axis=0))
    return solve_calibration(raw, analyser.identity, thru_delay_s)


@dataclass(frozen=True)
class BothWays:
    """All four S-parameters from any analyser. With a one-path analyser the unit is left turned round."""

    analyser: NetworkAnalyser
    connect: Connect

    def sweep(self) -> Sweep:
        forward = self.analyser.measure()
        if not forward.one_path:
            return forward
        return self.analyser.remove_load_match(both_ways(forward, self.turned_round(forward)))

    def turned_round(self, forward: Sweep) -> Sweep:
        """Refuses a sweep of the same port again, which would stand for one that was never measured."""
        self.connect("unit turned round")
        turned = self.analyser.measure()
        change = turned.s[:, 0, 0] - forward.s[:, 0, 0] if turned.s.shape == forward.s.shape else np.ones(1)
        # Noise does not carry over from one point to the next, so this product leaves it out.
        if abs(np.vdot(change[:-1], change[1:])) < _LEAST_TURNED**2 * (len(change) - 1):
            raise BenchError(
                "the second sweep shows the same port as the first, so the unit was not turned round. "
                "Measure it again"
            )
        return turned
