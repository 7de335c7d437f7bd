"""From a specification to dimensions: the design cycles and the correction for higher modes."""

from station.waveguide.design.pipeline import Design, design

__all__ = ["Design", "design"]
