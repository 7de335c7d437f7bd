"""One head on a simulated unit, and on any bench that a user might bring."""

import numpy as np

from station.model.lid import folded_places
from station.simulation.head import DirectHead
from station.simulation.unit import DirectAnalyser, SimulatedUnit, default_screws
from station.tuning import tune


class BareHead:
    """The least that the tuner asks for. A visit is a change of which screw is moved."""

    one_at_a_time = True

    def __init__(self, bench):
        self._bench, self._turns, self.visited = bench, {}, []

    def move_to(self, turns):
        (moved,) = [name for name, position in turns.items() if position != self._turns.get(name, 0)]
        if self.visited[-1:] != [moved]:
            self.visited.append(moved)
        self._turns = dict(turns)
        self._bench.move_to(turns)


def knock(unit, name, turns):
    """Move a screw's tip, as no shaft could once it is locked."""
    train = unit._trains[name]
    train._tip, train._coupler = train._tip + turns, train._coupler + turns


class HeadBench:
    """A simulated unit under a ``DirectHead``."""

    def __init__(self, template, settings, *, screws=None, offsets=None, head=DirectHead):
        self.template = template
        if screws is None:  # cross couplings are fixed probes, which the other screws must make up for
            screws = default_screws(template, settings)
            screws = [screw for screw in screws if screw.entry not in template.dcm.cross_couplings]
        self.unit = SimulatedUnit(template, screws, settings, offsets)
        self.analyser = DirectAnalyser(self.unit, self.unit.usual_frequencies)
        self.head = head(self.unit, folded_places(self.unit.screws, template.order))

    def tune(self, **options):
        result = tune(self.template, self.analyser, self.head, self.unit.screws, **options)
        assert self.unit.overtravel == 0
        return result

    def true_margin_db(self):
        """Of the return loss, without the analyser's errors."""
        s = self.unit.true_sweep(np.linspace(*self.template.band.edges_hz, 801)).s
        return -20 * np.log10(np.abs(s[:, [0, 1], [0, 1]]).max()) - self.template.limits.return_loss_db
