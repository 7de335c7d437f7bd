"""A simulated Rohde & Schwarz ZNB or ZNA."""

from station.simulation.vna.benchtop import NamedTraces
from station.simulation.vna.channel import Channel
from station.simulation.vna.instrument import whole
from station.simulation.vna.scpi import Call, ScpiError
from station.simulation.vna.settings import SERIAL


class SimulatedZnb(NamedTraces):
    identity = f"Rohde-Schwarz,ZNB20-2Port,{SERIAL},3.45"
    default_byte_order = "SWAP"
    quote = "'"
    mixed_methods = False  # as after a one-port calibration at each port, and a normalisation

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel, "Trc1", "S21")
        self.panel.update(continuous=True, sweeps=1, source="IMM", display=False)
        self.on("CALCulate#:PARameter:SDEFine", self._define, 2)
        self.on("CALCulate#:PARameter:CATalog?", self.catalogue)
        self.on("CALCulate#:DATA:STIMulus?", lambda _: self.array(channel.frequency_hz))
        self.on("SENSe#:CORRection:SSTate?", self._label)
        self.on("SENSe#:CORRection:DATA:PARameter<n>?", self._calibrated_end, 1)
        self.on("INITiate#[:IMMediate]", self._initiate)
        self.setting("SYSTem:DISPlay:UPDate", "display", Call.switch)
        self.setting("INITiate#:CONTinuous", "continuous", Call.switch)
        self.setting("SENSe#:SWEep:COUNt", "sweeps", whole(1, 100_000))
        self.setting(
            "TRIGger#[:SEQuence]:SOURce",
            "source",
            lambda call: call.choice("IMMediate", "EXTernal", "MANual"),
        )

    @property
    def free_running(self) -> bool:
        return self.panel["continuous"] and self.panel["source"] == "IMM"

    def _define(self, call: Call) -> None:
        self.define(call.text(), call.text(1))
        self.panel["selected"] = call.text()

    def _initiate(self, _: Call) -> None:
        if self.panel["continuous"]:
            raise ScpiError(-213)
        if self.panel["source"] == "IMM":
            self.channel.trigger(self.panel["sweeps"])

    def _calibrated_end(self, call: Call) -> str:
        return self.show(float(self.calibrated_hz()[0 if call.choice("STARt", "STOP") == "STAR" else -1]))

    def _label(self, _: Call) -> str:
        if self.mixed_methods:
            return self.quoted("Cav")
        if not self.channel.corrects(self.selected_parameter):
            return self.quoted("Cal Off")
        return self.quoted("Cal int" if self.channel.interpolated else "Cal")


class SimulatedZna(SimulatedZnb):
    identity = f"Rohde-Schwarz,ZNA26-4Port,{SERIAL},2.20"
