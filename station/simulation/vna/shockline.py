"""A simulated Anritsu ShockLine MS46122B, as the ShockLine program serves it."""

import numpy as np

from station.model.arrays import Complexes, Reals
from station.simulation.vna.benchtop import NumberedTraces
from station.simulation.vna.channel import Channel
from station.simulation.vna.scpi import Call
from station.simulation.vna.settings import SERIAL


class SimulatedShockLine(NumberedTraces):
    """``remote`` says that the panel is locked, as it is after any command but RTL."""

    identity = f"ANRITSU,MS46122B,{SERIAL},V2025.4.3,V2.3.20"
    max_points = 16_001

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self.remote = False
        self.panel.update(hold="CONT", format="ASC", average_type="SWE")
        self.forget("OUTP", "OUTP?", "SOUR:POW", "SOUR:POW?", "CALC:DATA:SDAT?")
        self.on("RTL", lambda _: setattr(self, "remote", False))
        self.on("CALCulate#:PARameter<n>:DATA:SDATa?", lambda call: self.read(self.parameter(call.suffix)))
        self.on("TRIGger[:SEQuence]:SINGle", self._trigger)
        self.setting("SENSe#:HOLD:FUNCtion", "hold", lambda call: call.choice("CONTinuous", "HOLD"))
        self.setting("SENSe#:CORRection:INTerpolation:STATe", "interpolation", Call.switch)
        self.setting(
            "SENSe#:AVERage:TYPe", "average_type", lambda call: call.choice("POINtbypoint", "SWEepbysweep")
        )
        self.setting("FORMat:DATA", "format", lambda call: call.choice("ASCii", "REAL"))

    @property
    def free_running(self) -> bool:
        return self.panel["hold"] == "CONT"

    def execute(self, request: str) -> bytes | None:
        self.remote = True
        return super().execute(request)

    def next_error(self, call: Call) -> str:
        """Its entries have no code."""
        return super().next_error(call).partition(",")[2].strip('"').title()

    def array(self, values: Reals | Complexes) -> bytes:
        """Text too comes as a block, with a line for each point."""
        rows = np.ascontiguousarray(values).view(float).reshape(len(values), -1)
        lines = (",".join(f"{number:.11E}" for number in row) for row in rows)
        payload = "\n".join(lines).encode() if self.panel["format"] == "ASC" else rows.astype("<f8").tobytes()
        return b"#9%09d" % len(payload) + payload

    def _trigger(self, _: Call) -> None:
        """The parser waits for the end of the sweep."""
        self.channel.trigger(self.channel.averages if self.panel["average_type"] == "POIN" else 1)
        self.channel.wait()
