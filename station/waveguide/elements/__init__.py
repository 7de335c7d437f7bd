"""The coupling elements. To add a kind, name its dimensions in ``model/geometry.py`` and write its class."""

from collections.abc import Mapping

from station.model.geometry import Element, ElementKind
from station.waveguide.elements.kind import Kind
from station.waveguide.elements.resonant_iris import ResonantIris
from station.waveguide.elements.round_post import RoundPost
from station.waveguide.elements.square_post import SquarePost
from station.waveguide.elements.window import Window

_KINDS: Mapping[ElementKind, Kind] = {
    "window": Window(),
    "resonant-iris": ResonantIris(),
    "post": SquarePost(),
    "round-post": RoundPost(),
}


def kind_of(element: Element) -> Kind:
    return _KINDS[element.kind]
