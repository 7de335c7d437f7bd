"""A simulated Keysight FieldFox."""

from station.simulation.vna.benchtop import NumberedTraces
from station.simulation.vna.channel import Channel
from station.simulation.vna.instrument import Handler, whole
from station.simulation.vna.scpi import Call, ScpiError
from station.simulation.vna.settings import SERIAL

_MODES = ("CAT", "NA", "SA")


class SimulatedFieldFox(NumberedTraces):
    """The factory's CalReady is always on. One trigger gives one sweep, of points that may be averages."""

    identity = f"Keysight Technologies,N9918A,{SERIAL},A.12.16"
    max_points = 10_001
    max_traces = 4
    full_method = "SOLT2"

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self.panel.update(mode="NA", continuous=True, average_mode="SWE")
        channel.controls.averaging, channel.controls.average_count = True, 1
        self.forget("OUTP", "OUTP?", "SENS:AVER", "SENS:AVER?", "SENS:SWE:TYPE?", "SENS:CORR", "SENS:CORR?")
        self.on("INSTrument:CATalog?", lambda _: ",".join(f'"{mode}"' for mode in _MODES))
        self.on("INSTrument[:SELect]?", lambda _: f'"{self.panel["mode"]}"')
        self.on("INSTrument[:SELect]", self._set_mode, 1)
        self.on("SENSe:CORRection[:STATe]?", lambda _: "1")
        self.setting("SENSe:CORRection:USER[:STATe]", "correction", self._correction)
        self.on("SENSe:CORRection:COLLect:METHod:TYPE?", self._method)
        self.setting("SENSe:AVERage:COUNt", "average_count", whole(1, 100))
        self.setting("SENSe:AVERage:MODE", "average_mode", lambda call: call.choice("SWEep", "POINt"))
        self.setting("INITiate:CONTinuous", "continuous", Call.switch)
        self.on("INITiate[:IMMediate]", self._initiate)
        self.on("FORMat[:DATA]", self._format, 2)
        self.on("FORMat[:DATA]?", lambda _: f"REAL,{self.panel['bits']}" if self.panel["bits"] else "ASC,0")

    def on(self, notation: str, handler: Handler, parameters: int = 0) -> None:
        super().on(notation.replace("#", ""), handler, parameters)  # it has no channels

    @property
    def free_running(self) -> bool:
        return self.panel["continuous"]

    def _set_mode(self, call: Call) -> None:
        """Even to the mode that it is in, this resets the mode."""
        if call.text() not in _MODES:
            raise ScpiError(-224)
        self.panel["mode"] = call.text()
        self._reset(call)

    def _initiate(self, _: Call) -> None:
        if self.panel["continuous"]:
            raise ScpiError(-213)
        self.channel.trigger(self.channel.averages if self.panel["average_mode"] == "POIN" else 1)

    def _method(self, _: Call) -> str:
        return {"full": self.full_method, "one-port": "SOLT1", "off": "NONE"}[self.channel.calibration]

    def _format(self, call: Call) -> None:
        text = call.choice("ASCii", "REAL") == "ASC"
        self.panel["bits"] = int(call.choice(*(["0"] if text else ["32", "64"]), position=1))


class SimulatedOnePathFieldFox(SimulatedFieldFox):
    """A model without the two-port option."""

    identity = f"Keysight Technologies,N9913A,{SERIAL},A.12.16"
    parameters = ("S11", "S21")
    full_method = "ERES"
