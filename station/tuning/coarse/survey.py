"""One sweep as the coarse stage reads it: extracted if the unit is near its band, and else located."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from station.extraction import Extraction, ExtractionError
from station.model.arrays import Reals
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.coarse.location import Locations, locate_resonators
from station.tuning.estimation.extracted_sweep import POOR_FIT, ExtractedSweep, with_m0
from station.tuning.layout import Flags, resonator_rows
from station.tuning.ranges import EXTRACTION_RANGE, RELIABLE_RANGE

# By trial on simulated units.
_FARTHEST = 3.5  # a resonator beyond this is fitted by bending the couplings beside it
_WORTH_EXTRACTING = 1.6  # farther out, it is slow, and the next move needs no such precision
TRANSMITS = 0.03  # peak |S21| in the band; with less, extraction would be guessing
PASSES_THE_BAND = 0.3  # which takes every resonator within a bandwidth or so
_LEAST_SIGMA = (0.002, 0.02)  # of a coupling and a resonator: what the other screws' pulls leave unknown
_INFERRED = 0.4  # of an offset beyond its range, which extraction knows only from its effect on the band
_SIGMA_PER_OFFSET = 0.03  # a cavity far from its band follows Omega only so well


@dataclass(frozen=True, eq=False)
class Survey:
    """Each entry's offset from the template, in the template's order, or NaN, and its error.

    ``excluded`` holds, for a resonator's entry that is not seen, the offsets at which it would have been.
    """

    sweep: Sweep
    offset: Reals
    sigma: Reals
    excluded: dict[int, tuple[Reals, Flags]]
    extracted: ExtractedSweep | None = None

    @property
    def fits(self) -> bool:
        return self.extracted is not None and self.extracted.extraction.fit_rms < POOR_FIT

    @property
    def is_near(self) -> bool:
        """Whether the fine stage could go on from here."""
        return self.extracted is not None and bool(np.nanmax(np.abs(self.offset)) < _FARTHEST)


def survey(
    sweep: Sweep, template: Template, expected: Reals | None, last: Extraction | None, *, is_reversed: bool
) -> Survey:
    """``expected`` are the offsets that the screws should have given, and ``last`` the latest extraction."""
    rows = resonator_rows(template)
    is_expected_near = expected is not None and np.abs(expected[rows]).max() < RELIABLE_RANGE
    found = survey_by_extraction(sweep, template, expected, last, is_reversed) if is_expected_near else None
    if found and found.fits and found.is_near:
        return found
    located = locate_resonators(
        sweep, template, None if expected is None else expected[rows], is_reversed=is_reversed
    )
    guess = np.where(located.seen, located.offset, 0.0)
    # With a resonator lost, extraction is slow, and can infer it only through tuned neighbours.
    reach = _WORTH_EXTRACTING if located.seen[rows].all() else RELIABLE_RANGE
    if np.abs(guess[rows]).max() < reach:
        found = found if is_expected_near else survey_by_extraction(sweep, template, guess, last, is_reversed)
        # Where the two readings agree, a poor fit is the bench's doing, and the fine stage allows for it.
        if found and (found.fits or np.abs(found.offset - located.offset)[rows].max() < RELIABLE_RANGE):
            return found
    return _from_locations(sweep, located, rows)


def from_extraction(found: ExtractedSweep, template: Template) -> Survey:
    offset = np.array([found.extraction.deviation[entry] for entry in template.dcm.m0])
    is_resonator = np.isin(np.arange(len(offset)), resonator_rows(template))
    detuning = min(np.abs(offset[is_resonator]).max(), EXTRACTION_RANGE)
    # Much of extraction's error is a bias, which drops out of a change; what is left grows with the detuning.
    sigma = np.hypot(np.take(_LEAST_SIGMA, is_resonator.astype(int)), 0.006 * detuning)
    sigma = np.hypot(sigma, np.sqrt(np.diag(found.observation.covariance)) * min(0.2 + detuning / 2, 1))
    sigma = np.hypot(sigma, _INFERRED * (np.abs(offset) - EXTRACTION_RANGE).clip(0))
    is_unsure = found.observation.hidden | (~is_resonator & (np.abs(offset).max() > _FARTHEST))
    return Survey(found.sweep, np.where(is_unsure, np.nan, offset), sigma, {}, found)


def peak_transmission(sweep: Sweep, template: Template) -> float:
    """The largest |S21| in and just beside the band."""
    in_band = np.abs(template.band.omega(sweep.frequency_hz)) <= 1.2
    return float(np.abs(sweep.s[in_band, 1, 0]).max(initial=0))


def _from_locations(sweep: Sweep, located: Locations, rows: list[int]) -> Survey:
    sigma = located.sigma.copy()
    sigma[rows] = np.hypot(np.hypot(sigma[rows], 0.1), _SIGMA_PER_OFFSET * located.offset[rows])
    excluded = {
        row: (located.grid, located.excluded[n]) for n, row in enumerate(rows) if not located.seen[row]
    }
    return Survey(sweep, np.where(located.seen, located.offset, np.nan), sigma, excluded)


def survey_by_extraction(
    sweep: Sweep, template: Template, offsets: Reals | None, last: Extraction | None, is_reversed: bool
) -> Survey | None:
    if peak_transmission(sweep, template) <= TRANSMITS:
        return None
    design = template.dcm
    if last is not None and offsets is not None:
        last = with_m0(last, design, np.array(list(design.m0.values())) + offsets)
    try:
        extracted = ExtractedSweep.of(sweep, template, last)
        if extracted.extraction.reversed != is_reversed:  # it may only look so; its screws know better
            extracted = extracted.turned_round(template)
    except ExtractionError:
        return None
    return from_extraction(extracted, template) if _is_whole(extracted, template) else None


def _is_whole(extracted: ExtractedSweep, template: Template) -> bool:
    """Whether every resonator is in view. One that is far out may be fitted as near, and all but cut off."""
    rows, found = resonator_rows(template), extracted.extraction
    designed, fitted = np.abs([(value, found.dcm.m0[entry]) for entry, value in template.dcm.m0.items()]).T
    is_cut = np.delete((designed > 0.3) & (fitted < designed / 4), rows)
    return not (extracted.observation.hidden[rows].any() or is_cut.any())
