"""The bench file that goes with a designed filter's screws."""

import math
from dataclasses import replace

from station.files.bench import BenchSettings, format_bench
from station.instruments.vna.settings import AnalyserSettings
from station.model.geometry import Geometry
from station.model.screw import Screw

_HEADING = """\
# Start with every screw flush with the inside of the wall. Positive turns drive it inward.
# As it is, this bench is simulated. For a real one, delete [simulation] and give the analyser's address;
# for motors, add a controller and give each screw its axis.
"""


def bench_screws(geometry: Geometry) -> tuple[Screw, ...]:
    """Each travels from flush, where it starts, to its safe depth."""
    return tuple(
        replace(
            Screw.on(entry),
            min_turns=0.0,
            max_turns=math.floor(100 * each.safe_depth_mm / each.pitch_mm) / 100,
        )
        for entry, each in geometry.screws.items()
    )


def format_designed_bench(name: str, geometry: Geometry) -> str:
    settings = BenchSettings(name, AnalyserSettings(""), screws=bench_screws(geometry))
    return f"{_HEADING}{format_bench(settings)}\n[simulation]\n"
