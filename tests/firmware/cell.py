"""A gantry over a simulated unit, with the firmware between it and the host."""

from contextlib import ExitStack

from station.files.template import load_template
from station.instruments.controller import Gantry, open_head
from station.model.gantry import Axis, GantryFaults, Machine
from station.model.lid import Lid
from station.model.screw import Screw
from station.simulation.gantry import SimulatedGantry
from station.simulation.unit import SimulatedUnit, UnitSettings
from tests.places import FIXTURES

SCREWS = (Screw("R1", "1-1", -2, 2), Screw("R2", "2-2", 0, 3), Screw("R3", "3-3", -2, 2))
LID = Lid(SCREWS, {"R1": (0, 0), "R2": (12, 0), "R3": (12, 9)}, {"R3": 0.7})
# A small frame with a belt on Z, since emulated time is dear.
BRISK = Machine(x=Axis(80, 50, 2000, 40), z=Axis(100, 40, 5000, 60), recess="hex", lift_mm=9, nuts=True)
PLAY = 0.0105  # turns: the bit's in a recess, and a step


class Cell(ExitStack):
    """``saved`` is what the gantry last stored of its screws. Closing checks that no harm was done."""

    def __init__(self, start, board, speed, *, machine=None, unit=None, lid=LID, seed=0, **faults):
        super().__init__()
        self.machine, self.lid, self.saved = machine or Machine(nuts=True), lid, {}
        self.unit = unit or SimulatedUnit(
            load_template(FIXTURES / "templates/four-pole.json"), lid.screws, UnitSettings.perfect()
        )
        self.frame = SimulatedGantry(self.unit, lid, self.machine, GantryFaults(**faults), seed)
        self.rig = start(board, speed=speed, on_pulses=self.frame.on_pulses, sense=self.frame.sense)
        self._connection = self.enter_context(ExitStack())
        self.connect()

    def connect(self):
        """As a new command would, with what the last one saved."""
        self._connection.close()
        self.head = self._connection.enter_context(open_head(self.rig.port, self.machine))
        self.gantry = Gantry(self.head, self.lid, self.frame.placement, self.saved, self.saved.update)
        self.screws = self.gantry.start_run()

    def when(self, condition, action):
        """Call ``action`` once, at the first pulses after which ``condition`` holds."""
        self.rig.when(lambda counts: condition(), action)

    def __exit__(self, *error):
        super().__exit__(*error)
        assert not self.frame.collisions and not self.unit.overtravel
