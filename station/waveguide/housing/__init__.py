"""The metal round a filter's air: a milled body, a flat lid, and inserts for what a cutter cannot reach.

x runs along the guide from the first element's face, z up from the bottom wall, and y to the left as seen
from port 1. The solid and the drawing are both made from one ``Housing``.
"""

from station.waveguide.housing.block import Feature, Holes, Housing

__all__ = ["Feature", "Holes", "Housing"]
