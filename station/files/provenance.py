"""Where a sweep file came from, as far as the comments at its top say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

_LONGEST_FACT = 200

_MAKER = re.compile(
    r"keysight|agilent|hewlett|rohde|r&s|anritsu|copper mountain|cmt\b|planar\b|librevna|nanovna|litevna"
    r"|siglent|rigol|pico ?(vna|technology)|tektronix|ceyear|advantest",
    re.IGNORECASE,
)
# The four fields of *IDN?
_IDENTITY = re.compile(r"[A-Za-z][^,:=]*,\s*[^,\s]*\d[^,]*,\s*[\w-]+\s*,\s*\S*\d\.\d\S*")
_SOLVER = re.compile(
    r"\b(HFSS|Ansys|Ansoft|CST|AWR|Microwave Office|Sonnet|COMSOL|FEKO|openEMS|Qucs\w*|LTspice|Genesys"
    r"|Advanced Design System|(Keysight|Agilent|PathWave) ADS|Momentum|EMPro|SynMatrix|FEST3D|WASP-NET"
    r"|Wave Wizard|Elsie|Nuhertz|Modelithics|QuickWave|XFdtd)\b"
    r"|Network Data from \S+ block",  # ADS
    re.IGNORECASE,
)
# First words that outweigh the name of an analyser: those of our own models, and a plain statement.
_DECLARES_A_MODEL = re.compile(
    r"(Multi-mode|TE10) response of |DCM of |Model extracted from |Computed\b"
    r"|(?i:(simulated|synthetic) (data|response|sweep|s-parameters)\b)"
)
_SAYS_SIMULATED = re.compile(
    r"(?<!fixture )\b(simulated|simulation|synthetic|computed by)\b|(?<!\w )\bcomputed\b", re.IGNORECASE
)
_OUR_EXPORT = re.compile(r"\d+, sweep \d+ of \d+(?P<origin>, \w+)?")

_FACT = re.compile(r"(?P<key>[A-Za-z][A-Za-z/ .]{0,30}?)\s*[:=]\s*(?P<value>\S.*)")
_BARE_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T]+\d{1,2}:\d\d.*)?")
_DATE_KEYS = ("measured", "date", "date and time", "date/time", "created", "generated", "recorded")
_UNIT_KEYS = ("dut serial", "dut serial number", "dut s/n", "dut sn", "unit serial", "unit serial number")
_SERIAL_KEYS = ("serial", "serial number", "serial no", "serial no.", "s/n", "sn")
# Like S11(Full 2 Port(1,2)) on a PNA, S11:SOLT2(ON) on an ENA, and S11:dB/Ang(F2) from Copper Mountain.
_TRACE_CORRECTION = re.compile(r"S\d\d(?::\w+/\w+|:(\w+))?\s*\(((?:[^()]|\([^()]*\))*)\)")


@dataclass(frozen=True)
class Provenance:
    """``date`` is in the file's own words, since 01/02 may be either month. ``serial`` is the unit's.

    ``origin`` is "computed" for a model or a simulation, and "copied" for the export of a stored run.
    A file that says nothing is taken as measured.
    """

    origin: Literal["measured", "computed", "copied"] = "measured"
    instrument: str = ""
    date: str = ""
    calibration: str = ""
    serial: str = ""


def provenance(header: Sequence[str]) -> Provenance:
    """Read the headers of Keysight, Rohde & Schwarz, Anritsu, Copper Mountain, field solvers and our own."""
    lines = [_plain(line) for line in header]
    facts: dict[str, str] = {}
    for fact in filter(None, map(_FACT.fullmatch, lines)):
        facts.setdefault(fact["key"].casefold(), fact["value"])

    analyser, serial = _with_own_serial(_analyser(lines, facts), facts)
    program = _program(lines, facts, has_analyser=bool(analyser))
    export = _OUR_EXPORT.fullmatch(facts.get("run", ""))
    is_computed = (
        program or "SIMULATED" in analyser or (export and export["origin"] not in (None, ", copied"))
    )
    return Provenance(
        origin="computed" if is_computed else "copied" if export else "measured",
        instrument=program or analyser,
        date=_first(facts, *_DATE_KEYS) or next(filter(_BARE_DATE.fullmatch, lines), ""),
        calibration=_calibration(lines, facts),
        serial=_first(facts, *_UNIT_KEYS) or serial,
    )


def _plain(line: str) -> str:
    words = " ".join(line.lstrip("!; ").split())[:_LONGEST_FACT]
    return "".join(filter(str.isprintable, words))


def _analyser(lines: Sequence[str], facts: dict[str, str]) -> str:
    named = (
        line
        for line in lines
        if (_MAKER.search(line.partition(":")[0]) or _IDENTITY.fullmatch(line)) and not _SOLVER.search(line)
    )
    return _first(facts, "instrument", "analyser", "analyzer", "vna") or next(named, "")


def _with_own_serial(analyser: str, facts: dict[str, str]) -> tuple[str, str]:
    """The analyser, and the unit's serial number. A bare "Serial" is the analyser's if its line lacks one."""
    serial = _first(facts, *_SERIAL_KEYS)
    if not (analyser and serial) or "run" in facts:  # our own export gives the unit's
        return analyser, serial
    if _IDENTITY.fullmatch(analyser):
        return analyser, "" if serial == analyser.split(",")[2].strip() else serial
    return f"{analyser}, {serial}", ""


def _program(lines: Sequence[str], facts: dict[str, str], *, has_analyser: bool) -> str:
    """The line that names what computed the data.

    A word in a path or in a user's note proves nothing, nor does CST as the time zone of a date.
    """
    for line in lines:
        before_value = line.partition(":")[0] if _FACT.fullmatch(line) else line
        if _DECLARES_A_MODEL.match(line):
            return line
        if has_analyser or "\\" in line or _BARE_DATE.fullmatch(line):
            continue
        if _SOLVER.search(before_value) or _SAYS_SIMULATED.search(before_value):
            return line
    source = _first(
        facts, "simulator", "solver", "source", "origin", "instrument", "generated by", "created by"
    )
    return source if _SOLVER.search(source) or _SAYS_SIMULATED.search(source) else ""


def _calibration(lines: Sequence[str], facts: dict[str, str]) -> str:
    if "calibration" in facts:
        return facts["calibration"]
    by_trace = [" ".join(state).strip() for line in lines for state in _TRACE_CORRECTION.findall(line)]
    if by_trace:
        return "; ".join(dict.fromkeys(by_trace))[:_LONGEST_FACT]
    return facts.get("correction", "corrected" if "CORRECTED.DATA" in lines else "")


def _first(facts: dict[str, str], *keys: str) -> str:
    return next((facts[key] for key in keys if key in facts), "")
