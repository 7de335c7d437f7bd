"""Which driver an instrument gets: by the bench file's ``driver``, or by what it says that it is."""

import re

from station.errors import BenchError
from station.instruments.vna.dialect import Dialect
from station.instruments.vna.driver import Driver
from station.instruments.vna.ena import CopperMountain, Ena
from station.instruments.vna.fieldfox import FieldFox
from station.instruments.vna.host_calibration import HostCalibration
from station.instruments.vna.librevna import LibreVna
from station.instruments.vna.link import Link
from station.instruments.vna.nanovna_h import NanoVnaH
from station.instruments.vna.nanovna_v2 import NanoVnaV2
from station.instruments.vna.pna import Pna
from station.instruments.vna.rohde_schwarz import RohdeSchwarz
from station.instruments.vna.serial_link import SerialLink
from station.instruments.vna.settings import AnalyserSettings
from station.instruments.vna.shockline import ShockLine
from station.instruments.vna.siglent import Siglent

_KEYSIGHT = "keysight|agilent"

# For each name in the bench file: the driver, and patterns for the maker and the model in its identity.
DIALECTS: dict[str, tuple[type[Dialect], str, str]] = {
    "ena": (Ena, _KEYSIGHT, "E50[67]"),
    "pna": (Pna, _KEYSIGHT, "N52|E83[56]|E508|[PM]9[38]|P50"),
    "fieldfox": (FieldFox, _KEYSIGHT, "N99"),
    "rohde-schwarz": (RohdeSchwarz, "rohde", "ZN[ABCDL]|ZV[ABT]"),
    "copper-mountain": (CopperMountain, "cmt|copper|planar", ""),
    "librevna": (LibreVna, "librevna", ""),
    "shockline": (ShockLine, "anritsu", "MS46[135]"),
    "siglent": (Siglent, "siglent", "SNA5"),
}


def link_to(settings: AnalyserSettings) -> Link | SerialLink:
    return (SerialLink if settings.on_serial_port else Link)(settings.address, settings.timeout_s)


def driver_for(link: Link | SerialLink, name: str | None, calibration: HostCalibration | None) -> Driver:
    if isinstance(link, SerialLink):
        return (NanoVnaH if link.has_shell else NanoVnaV2)(link, calibration)
    return dialect_for(link.identity, name)(link)


def dialect_for(identity: str, driver: str | None = None) -> type[Dialect]:
    if driver:
        return DIALECTS[driver][0]
    maker, _, rest = identity.strip('"').partition(",")
    for dialect, makers, models in DIALECTS.values():
        if re.match(makers, maker, re.IGNORECASE) and re.match(models, rest.strip(), re.IGNORECASE):
            return dialect
    raise BenchError(
        f"there is no driver for the instrument '{identity[:120]}'. Check the address. If it is a network "
        'analyser that takes another\'s commands, add driver = "NAME" under [analyser] in the bench file, '
        f"with one of: {', '.join(DIALECTS)}"
    )
