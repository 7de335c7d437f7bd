"""The bench file that goes with a designed filter's screws."""

from station.files.bench import BenchSettings, format_bench
from station.instruments.vna.settings import AnalyserSettings
from station.model.geometry import Geometry
from station.simulation.milled import screws_from_flush

_HEADING = """\
# Start with every screw flush with the inside of the wall. Positive turns drive it inward.
# As it is, this bench is simulated. For a real one, delete [simulation] and give the analyser's address;
# for motors, add a controller and give each screw its axis.
"""
_REHEARSAL = """
[simulation]
model = "geometry"  # the design's own dimensions, each out by up to its tolerance
seed = 0  # another seed mills another part
"""


def format_designed_bench(name: str, geometry: Geometry) -> str:
    settings = BenchSettings(name, AnalyserSettings(""), screws=tuple(screws_from_flush(geometry)))
    return f"{_HEADING}{format_bench(settings)}{_REHEARSAL}"
