"""Templates: synthesised from requirements and Md, or taken from a golden unit or a given matrix."""

from station.synthesis.draft import Draft, template_with_limits
from station.synthesis.equal_ripple_m0 import equal_ripple
from station.synthesis.expected_response import display_frequencies, expected_sweep
from station.synthesis.golden_unit import template_from_sweep
from station.synthesis.imported_matrix import template_from_matrix
from station.synthesis.iteration import Iterate
from station.synthesis.synthesis import Synthesis, synthesise, template_summary

__all__ = [
    "Draft",
    "Iterate",
    "Synthesis",
    "display_frequencies",
    "equal_ripple",
    "expected_sweep",
    "synthesise",
    "template_from_matrix",
    "template_from_sweep",
    "template_summary",
    "template_with_limits",
]
