"""Units fresh from the mill, which share neither physics nor code with the station's simulator.

The waveguide filter is a chain of thin inductive windows and real lengths of guide, by Cohn's formulas,
with square posts for screws. The combline is a nodal circuit whose screws grow exponentially. Adapters
stand at the far ends of long lines. Each is both the analyser and the actuator, as a user's would be.
"""

from itertools import pairwise

import numpy as np
import skrf
from scipy.interpolate import PchipInterpolator

from station import Screw

LIGHT = 299_792_458.0
PITCH_MM = 0.45
# How far a 2.5 mm square post lowers a WR75 cavity at 11.3 GHz, by its depth in mm.
POST_SHIFT = PchipInterpolator(
    [-1, -0.4, 0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 7],
    np.array([0, 0, 4, 42, 129, 268, 468, 733, 1063, 1876, 5000]) / 11300,
)


class MilledBench:
    """``depths`` are in turns from flush. With ``stated_travel``, the screws do not give their depth away."""

    def __init__(
        self,
        template,
        seed,
        start="out",
        *,
        product=0,
        couplings=True,
        span=(0.93, 1.09),
        points=1601,
        noise=1e-4,
        stated_travel=None,
        stuck=(),
    ):
        self.template, self.noise, self.stuck = template, noise, stuck
        self.random, design = np.random.default_rng([seed, 5]), np.random.default_rng([product, 6])
        nodes = ["S", *map(str, range(1, template.order + 1)), "L"]
        self.entries = {f"R{node}": f"{node}-{node}" for node in nodes[1:-1]}
        self.links = [f"{one}-{other}" for one, other in pairwise(nodes)]
        self.entries |= {f"C{link}": link for link in self.links if couplings}
        self.tuned = {
            name: design.uniform(*(self.DEPTHS if name[0] == "R" else (2, 4))) for name in self.entries
        }
        self.detuning = 8e-4 * self.random.uniform(-1, 1, template.order)
        self.miscoupling = dict(
            zip(self.links, 1 + 0.02 * couplings * self.random.uniform(-1, 1, 99), strict=False)
        )
        self.depths, self.screws = {}, []
        for name, entry in self.entries.items():
            out, most = -design.uniform(0.5, 2.5), self.DEEPEST if name[0] == "R" else 8
            starts = {"out": out, "shorted": most if name[0] == "R" else out}
            depth = self.depths[name] = starts.get(start, self.random.uniform(out, 1.7 * self.tuned[name]))
            self.screws.append(Screw(name, entry, *(stated_travel or (out - depth, most - depth))))
        self.shafts = dict.fromkeys(self.entries, 0.0)
        self.slack = dict.fromkeys(self.entries, 0.015)
        self.deepest, self.sweeps = dict(self.depths), 0
        self.frequency_hz = template.band.center_hz * np.linspace(*span, points)
        self.delays_s = self.random.uniform(0.2e-9, 1.5e-9, 2)
        self.mismatch = 10 ** (-self.random.uniform(28, 32, 2) / 20) * np.exp(
            2j * np.pi * self.random.random(2)
        )

    def move_to(self, turns):
        for screw in self.screws:
            name, position = screw.name, turns[screw.name]
            assert screw.min_turns <= position <= screw.max_turns, f"{name} left its travel"
            move, self.shafts[name] = (
                round(position * 3200) / 3200 - self.shafts[name],
                round(position * 3200) / 3200,
            )
            taken_up = np.clip(move, self.slack[name] - 0.03, self.slack[name])
            self.slack[name] -= taken_up
            self.depths[name] += (move - taken_up) * (name not in self.stuck)
            self.deepest[name] = max(self.deepest[name], self.depths[name])

    def sweep(self):
        self.sweeps += 1
        s = self.measured(self.frequency_hz)
        noise = self.noise * (self.random.normal(size=(*s.shape, 2)) @ [1, 1j]) / np.sqrt(2)
        return skrf.Network(frequency=skrf.Frequency.from_f(self.frequency_hz, unit="Hz"), s=s + noise, z0=50)

    def measured(self, frequency_hz):
        lines = np.exp(-2j * np.pi * np.outer(self.line_hz(frequency_hz), self.delays_s))
        s = lines[:, :, None] * self.scattering(frequency_hz) * lines[:, None, :]
        through = np.sqrt(1 - np.abs(self.mismatch) ** 2)
        bounced = np.linalg.solve(np.eye(2) - s * self.mismatch, s)
        return np.outer(through, through) * bounced - np.diag(self.mismatch.conj())

    def true_return_loss_db(self):
        s = self.measured(np.linspace(*self.template.band.edges_hz, 801))
        return -20 * np.log10(np.abs(s[:, [0, 1], [0, 1]]).max())

    def coupling_growth(self, link):
        name = f"C{link}"
        if name not in self.depths:
            return 0.0
        now, tuned = (0.012 * max(depth, 0) ** 2 for depth in (self.depths[name], self.tuned[name]))
        return (1 + now) / (1 + tuned) - 1


class WaveguideBench(MilledBench):
    DEPTHS, DEEPEST = (2.6, 4.0), 13

    def line_hz(self, frequency_hz):
        return np.sqrt(frequency_hz**2 - self.template.guide.cutoff_hz**2)

    def scattering(self, frequency_hz):
        band, order = self.template.band, self.template.order
        beta = self.line_hz(frequency_hz) / self.line_hz(band.center_hz)
        rate = (
            np.pi * (band.center_hz / self.line_hz(band.center_hz)) ** 2
        )  # radians, by the log of frequency
        slope, windows, phases = rate * band.fractional / 2, [], []
        for place, link in enumerate(self.links):
            k = self.template.m0[link] * slope ** (0.5 if place in (0, order) else 1)
            phases.append(np.arctan(2 * k / (1 - k**2)) / 2)
            k *= self.miscoupling[link] * (1 + self.coupling_growth(link))
            windows.append(-(1 - k**2) / k / beta)
        chain = shunt(windows[0])
        for node in range(order):
            now, tuned = (
                2
                * np.tan(
                    rate * POST_SHIFT(np.clip(PITCH_MM * depth[f"R{node + 1}"], -1, 7)).clip(0, 0.48) / 2
                )
                for depth in (self.depths, self.tuned)
            )
            angle = (
                np.pi
                - phases[node]
                - phases[node + 1]
                - 2 * np.arctan(tuned / 2)
                + rate * self.detuning[node]
            )
            half = line(angle * beta / 2 - 0.25j * rate / 5000)
            chain = (
                chain @ half @ shunt(now * frequency_hz / band.center_hz) @ half @ shunt(windows[node + 1])
            )
        s = skrf.network.a2s(chain, z0=1)
        s[:, 0, 1] = s[:, 1, 0]  # the determinant of a long chain loses its digits
        return s


class ComblineBench(MilledBench):
    DEPTHS, DEEPEST = (4.5, 6.5), 13

    def line_hz(self, frequency_hz):
        return frequency_hz

    def scattering(self, frequency_hz):
        band, dcm = self.template.band, self.template.dcm
        ratio, tanks = frequency_hz / band.center_hz, np.arange(1, dcm.order + 1)
        m0 = dict(dcm.m0)
        for place, link in enumerate(self.links):
            if link in m0:
                change = m0[link] * (self.miscoupling[link] * (1 + self.coupling_growth(link)) - 1)
                m0[link] += change
                for node in {place, place + 1} & set(tanks):
                    m0[f"{node}-{node}"] += 1.5 * abs(dcm.m0[link]) * change / dcm.m0[link]
        admittance = 1j * np.tile(dcm.array(m0), (len(ratio), 1, 1))
        now, tuned = (
            np.array(
                [
                    0.016 * np.log1p(np.exp(4 * depth[f"R{node}"])) / 4 * np.exp(0.1 * depth[f"R{node}"])
                    for node in tanks
                ]
            )
            for depth in (self.depths, self.tuned)
        )
        capacitance = (1 + now) / (1 + tuned) + 2 * self.detuning
        admittance[:, tanks, tanks] += (
            1j * np.outer(ratio, capacitance) + (1 / (1j * ratio) + 1 / 5000)[:, None]
        ) / band.fractional
        ports = [0, dcm.order + 1]
        admittance[:, ports, ports] += 1
        return 2 * np.linalg.inv(admittance)[:, ports][:, :, ports] - np.eye(2)


def shunt(susceptance):
    return np.eye(2) + 1j * susceptance[:, None, None] * np.eye(2, k=-1)


def line(angle):
    return np.cos(angle)[:, None, None] * np.eye(2) + 1j * np.sin(angle)[:, None, None] * np.eye(2)[::-1]
