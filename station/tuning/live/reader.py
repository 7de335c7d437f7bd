"""Where each entry of M0 stands, read from each sweep by the cheapest method that will do."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from station.extraction import Extraction, ExtractionError, extract
from station.model.arrays import Reals
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.coarse.location import locate_resonators
from station.tuning.coarse.survey import PASSES_THE_BAND, peak_transmission, survey_by_extraction
from station.tuning.estimation.extracted_sweep import with_m0
from station.tuning.layout import resonator_rows
from station.tuning.live.frontier import FrontierReader
from station.tuning.live.order import FAR_OUT, distances_from_ports
from station.tuning.live.stillness import change, same_points
from station.tuning.planning.follower import Follower
from station.tuning.ranges import CENTRING_RANGE, EXTRACTION_RANGE, LINEAR_RANGE

_FOLLOWED = 0.05  # rms in S, by trial: with a larger misfit, the follower has lost the unit
# Tuned resonators at a port, by trial: from which its circuit is fitted, and from which its poles mislead.
_SHALLOW, _DEEP = 2, 4


class Reader:
    """``offset`` is each entry less the template's, in the template's order, or NaN if it is not in view.

    A unit that is far out has its resonators located. One that is near is extracted, and then followed.
    """

    def __init__(self, template: Template) -> None:
        self._template, self._rows = template, resonator_rows(template)
        self._design = np.array(list(template.dcm.m0.values()))
        self._is_resonator = np.isin(np.arange(len(self._design)), self._rows)
        self._inward = np.take(self._rows, distances_from_ports(template.dcm)[:, 1:-1].argsort(kind="stable"))
        self._frontiers = [FrontierReader(template, is_output=end) for end in (False, True)]
        self._expected: Reals | None = None
        self._last_read: Sweep | None = None
        self.offset = np.full(len(self._design), np.nan)
        self.follower: Follower | None = None
        self.is_reversed = False

    @property
    def extraction(self) -> Extraction | None:
        """The last extraction, with M0 as it has been followed since."""
        if self.follower is None:
            return None
        return with_m0(self.follower.anchor.extraction, self._template.dcm, self._design + self.offset)

    def read(self, sweep: Sweep) -> bool:
        """Take in a still sweep. False if it was passed over, as showing nothing new."""
        last = self._last_read
        if last is None:
            self._find_orientation(sweep)
        elif not self.follower and same_points(last, sweep) and not change(last, sweep):
            return False
        self._last_read = sweep
        if self.follower and (followed := self._follow(sweep)):
            self._expected, misfit = followed
            distance = np.abs(self._design + self._expected - self.follower.anchor_m0).max()
            if distance < LINEAR_RANGE and misfit < 2 * self.follower.usual_misfit:
                self.offset = self._expected
                return True
        self.read_afresh(sweep)
        return True

    def read_afresh(self, sweep: Sweep) -> None:
        if self.follower and self._extract(sweep, self._expected):
            return
        located = self._locate(sweep, (0,) if sweep.one_path else (0, 1))
        # One that was in tune, and is now lost among its tuned neighbours, is still where it was.
        is_held = np.isnan(located) & (np.abs(self.offset) < FAR_OUT) & np.isfinite(located).any()
        offset = np.where(is_held & self._is_resonator, self.offset, located)
        guess = np.nan_to_num(offset)
        is_open = (
            np.isfinite(offset[self._rows]).all()
            or peak_transmission(sweep, self._template) > PASSES_THE_BAND
        )
        if is_open and np.abs(guess).max() < EXTRACTION_RANGE and self._extract(sweep, guess):
            return
        self.follower = None
        self._take_locations(located if np.abs(offset[self._rows]).max() < FAR_OUT else offset)

    def glimpse(self, sweep: Sweep, port: int) -> Reals | None:
        """Rough offsets from a sweep during which a screw moved. Far out, only those that ``port`` shows.

        They serve as the next first guess, and for nothing else.
        """
        if self._last_read is None or not same_points(self._last_read, sweep):
            return None
        if self.follower and (followed := self._follow(sweep)):
            self._expected = followed[0]
            return self._expected
        return self._locate(sweep, (port,))

    def turn_round(self, sweep: Sweep) -> None:
        """Number the resonators from the other port."""
        self.is_reversed, self.follower, self._expected = not self.is_reversed, None, None
        self.read_afresh(sweep)

    def _follow(self, sweep: Sweep) -> tuple[Reals, float] | None:
        assert self.follower is not None and self._expected is not None
        if not same_points(self.follower.anchor.sweep, sweep):
            return None
        m0, misfit = self.follower.follow(sweep, self._design + self._expected)
        return (m0 - self._design, misfit) if misfit < _FOLLOWED else None

    def _extract(self, sweep: Sweep, guess: Reals | None) -> bool:
        found = survey_by_extraction(sweep, self._template, guess, self.extraction, self.is_reversed)
        if not (
            found and found.extracted and found.is_near and found.extracted.extraction.fit_rms < _FOLLOWED
        ):
            return False
        self.follower = Follower(self._template, found.extracted)
        self.offset = self._expected = self.follower.anchor_m0 - self._design
        return True

    def _locate(self, sweep: Sweep, ports: tuple[int, ...]) -> Reals:
        """The resonators, each from the port that shows it best. The couplings are too rough to be set by.

        The ports are read apart: two halves that are tuned alike resonate alike, which confuses a joint fit.
        """
        offsets, sigmas = zip(*(self._locate_from(sweep, port) for port in ports), strict=True)
        surest = np.where(np.isfinite(offsets), sigmas, np.inf).argmin(axis=0)
        return np.where(self._is_resonator, np.choose(surest, offsets), np.nan)

    def _locate_from(self, sweep: Sweep, port: int) -> tuple[Reals, Reals]:
        """Offsets and their errors: by the reflection's poles, or behind a tuned chain by the circuit."""
        end, expected = int(self.is_reversed != port), self._expected
        inward, by_circuit = self._inward[end], None
        depth = int(np.cumprod(np.abs(self.offset[inward[:-1]]) < FAR_OUT).sum())
        if expected is not None and depth >= _SHALLOW:
            reflection, chain = sweep.s[:, port, port], inward[: depth + 1]
            by_circuit = self._frontiers[end].read(sweep.frequency_hz, reflection, expected, chain)
        if by_circuit is not None and (depth >= _DEEP or np.isfinite(by_circuit[inward[depth]])):
            return by_circuit, np.zeros(len(by_circuit))
        one_port = replace(sweep.flipped() if port else sweep, one_path=True)
        guess = None if expected is None else expected[self._rows]
        located = locate_resonators(one_port, self._template, guess, is_reversed=bool(end))
        return np.where(located.seen, located.offset, np.nan), located.sigma

    def _take_locations(self, offset: Reals) -> None:
        """A resonator that is out of view is expected where it was last seen, or else among the others."""
        self.offset, seen = offset, np.isfinite(offset)
        if self._expected is None and seen.any():
            self._expected = np.zeros(len(offset))
            self._expected[self._rows] = np.median(offset[seen])
        if self._expected is not None:
            self._expected = np.where(seen, offset, self._expected)

    def _find_orientation(self, sweep: Sweep) -> None:
        """A unit that is detuned may only look as if it were turned round."""
        if peak_transmission(sweep, self._template) > 0.5:
            with suppress(ExtractionError):
                found = extract(sweep, self._template)
                offset = np.array([found.deviation[entry] for entry in self._template.dcm.m0])
                if np.abs(offset).max() < CENTRING_RANGE:
                    self.is_reversed, self._expected = found.reversed, offset
