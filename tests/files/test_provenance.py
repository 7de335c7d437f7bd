import pytest

from station.files.provenance import Provenance, provenance
from station.files.touchstone import read_sweep
from tests.places import SHARED, needs_shared

PNA = "Keysight Technologies,N5227B,MY00000001,A.13.95.09"


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (
            f"{PNA}|Date: Monday, March 02, 2026 09:15:00|Correction: S11(Full 2 Port(1,2))|S21(Off)",
            Provenance("measured", PNA, "Monday, March 02, 2026 09:15:00", "Full 2 Port(1,2); Off"),
        ),
        (
            "Keysight Technologies N9918A: A.12.16|Model: N9918A|Serial: MY2|Correction: S11(ON U)",
            Provenance("measured", "Keysight Technologies N9918A: A.12.16, MY2", "", "ON U"),
        ),
        (
            "Rohde-Schwarz,ZNB8-4Port,1311601044100005,3.45|Created: UTC 3/2/2026, 9:15:00 AM|DUT serial: A7",
            Provenance(
                "measured",
                "Rohde-Schwarz,ZNB8-4Port,1311601044100005,3.45",
                "UTC 3/2/2026, 9:15:00 AM",
                "",
                "A7",
            ),
        ),
        ("Freq\tS11:SOLT2(ON)\tS21:SOLT2(ON)", Provenance(calibration="SOLT2 ON")),
        (f"{PNA}|Serial: MY00000001", Provenance(instrument=PNA)),
        ("Date: 2 March 2026 09:15 CST", Provenance(date="2 March 2026 09:15 CST")),
        (r"D:\HFSS\unit.s2p|Note: close to the simulation|Measured response of unit 5", Provenance()),
        (f"{PNA}|Compare with the simulated one", Provenance(instrument=PNA)),
        ("Created with skrf (http://scikit-rf.org).|Freq, S11, S21, S12", Provenance()),
    ],
)
def test_what_an_analysers_header_says_is_read(header, expected):
    assert provenance(header.split("|")) == expected


@pytest.mark.parametrize(
    "line",
    [
        "2 Port Network Data from SP1.SP block",
        "Sonnet Data File",
        "Simulated data, lossless",
        "Source: simulation",
        "instrument: CMT, M5180, SIMULATED, 25.3.1/2",
        "run: 4, sweep 1 of 1, simulated",
    ],
)
def test_computed_data_are_known_by_their_header(line):
    assert provenance([line]).origin == "computed"


@needs_shared
@pytest.mark.parametrize(
    ("name", "origin", "instrument", "date", "calibration"),
    [
        ("coax9-tuned", "computed", "HFSS 2023", "2023", ""),
        ("waveguide10-simulated", "computed", "CST MICROWAVE", "Mar 12", ""),
        ("stripline6-measured", "measured", "", "4/14/2023 22:39:13", "corrected"),
        ("combline5-e1-measured", "measured", "", "", ""),
        ("ku10-series/16", "measured", "Planar, S50244, 24171007", "30.10.2025", "F2"),
    ],
)
def test_public_files(name, origin, instrument, date, calibration):
    found = provenance(read_sweep(SHARED / "filters" / f"{name}.s2p").header)
    assert (found.origin, found.calibration, found.serial) == (origin, calibration, "")
    assert instrument in found.instrument and date in found.date
