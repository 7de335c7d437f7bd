"""Distances in M0: how near to its template a unit must be for each method to work.

An error of 1 in a resonator's entry is half a bandwidth. The ranges were found by trial on simulated units.
"""

EXTRACTION_RANGE = 2.3  # extraction finds every resonator of an ordinary filter
NEARLY_TUNED = 1.0  # the couplings are in view, and a narrow sweep will do
RELIABLE_RANGE = 0.7  # extraction is quick, and right about every entry
CENTRING_RANGE = 0.4  # the dispersion shows, and a move misses by less than the target can be refined
LINEAR_RANGE = 0.15  # the response is about linear in M0, and the slopes stay as they are

# What an error costs a filter of 22 dB return loss.
SERIOUS = 0.01  # about 2 dB
NOTICEABLE = 0.003  # about a third of a decibel
RESOLUTION = 5e-4  # nothing: it is a motor's error, and what a good analyser resolves
