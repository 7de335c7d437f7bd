"""What a bench file can say of a simulated analyser. It loads none of them."""

from dataclasses import dataclass
from typing import Literal

SERIAL = "SIMULATED"  # in every simulated analyser's identity

ANALYSERS = (
    "pna",
    "ena",
    "e5061a",
    "znb",
    "zna",
    "copper-mountain",
    "librevna",
    "fieldfox",
    "fieldfox-one-path",
    "shockline",
    "siglent",
    "nanovna-h",
    "nanovna-h4",
    "nanovna-v2",
    "litevna",
)

Calibration = Literal["full", "one-port", "off"]
FaultKind = Literal["silent", "late", "close", "cut"]


@dataclass(frozen=True)
class Fault:
    """From trigger number ``sweep`` on, it strikes ``times`` replies to queries that contain ``query``.

    By default those are the queries for data. A reply is withheld, sent ``delay_s`` late, replaced by
    closing the link, or cut off half way.
    """

    kind: FaultKind
    sweep: int = 1
    times: int = 1
    query: str = ""
    delay_s: float = 7.5
