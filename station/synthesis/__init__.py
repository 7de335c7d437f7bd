"""Requirements and Md to M0: Chebyshev prototypes, and the method of Zhang, Meng and Wu (2020)."""

from station.synthesis.equal_ripple_m0 import equal_ripple
from station.synthesis.expected_response import display_frequencies
from station.synthesis.iteration import Iterate
from station.synthesis.synthesis import Synthesis, synthesise, template_summary

__all__ = ["Iterate", "Synthesis", "display_frequencies", "equal_ripple", "synthesise", "template_summary"]
