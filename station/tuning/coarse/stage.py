"""The coarse stage: find the resonators wherever they are, and bring every screw to near its place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from station.model.arrays import Reals
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.coarse.planner import MOST_TRAVEL, CoarsePlan, plan_coarse_move
from station.tuning.coarse.screws import ScrewLaws
from station.tuning.coarse.survey import Survey, survey
from station.tuning.estimation.saved_screws import SavedLaw, SavedScrew
from station.tuning.estimation.screw_law import LawPrior, Track
from station.tuning.layout import Flags, ScrewLayout, resonator_rows
from station.tuning.profile import ActuatorProfile

_RESONATOR_GAIN = 0.013  # of the frequency, per turn: field solutions of waveguide and coaxial screws alike
_COUPLING_GAIN = 0.06  # of the coupling, per turn, from the same
_MISREAD = (0.01, 0.001)  # the chance of a wrong offset, if located and if extracted; by trial
_AGAINST_REVERSAL = 20.0  # twice the log of the odds; by trial


class CoarseStage:
    """It keeps every sweep of the run, the fine stage's too, so that it can take over at any time.

    ``motors`` gives the motor that turns each screw, and ``is_reversed`` says that port 1 is at L.
    """

    def __init__(
        self, template: Template, layout: ScrewLayout, profile: ActuatorProfile, saved: dict[int, SavedScrew]
    ) -> None:
        self._template, self._layout, self._profile = template, layout, profile
        travel = layout.highest - layout.lowest
        # A law that is tuned near the end of this travel was counted from another.
        self._saved = {
            screw: replace(it, law=None)
            if it.law and it.law.tuned_turns > MOST_TRAVEL * travel[screw]
            else it
            for screw, it in saved.items()
        }
        design = layout.vector(template.dcm)[layout.own]
        self._signs = np.where(layout.on_resonator | (design >= 0), 1.0, -1.0)
        self._gains = np.where(
            layout.on_resonator,
            2 * _RESONATOR_GAIN / template.band.fractional,
            _COUPLING_GAIN * np.abs(design).clip(0.2),
        )
        self._shafts: list[Reals] = []
        self.surveys: list[Survey] = []
        self._fitted: ScrewLaws | None = None
        self.motors, self.is_reversed = np.arange(len(layout)), False

    @property
    def laws(self) -> ScrewLaws:
        if self._fitted is None:
            self._fitted = ScrewLaws.fit(self._tracks(), self._priors(), self._layout)
        return self._fitted

    @property
    def positions(self) -> Reals:
        return self._shafts[-1][self.motors]

    def record(self, found: Survey, shafts: Reals) -> None:
        self.surveys.append(found)
        self._shafts.append(shafts)
        self._fitted = None

    def observe(self, sweep: Sweep, shafts: Reals) -> Survey:
        """Read the sweep taken with the motors at ``shafts``, and question the wiring if no law fits."""
        last = next((it.extracted.extraction for it in self.surveys[::-1] if it.extracted), None)
        expected = self._expected(shafts[self.motors]) if self.surveys else self._as_saved()
        self.record(survey(sweep, self._template, expected, last, is_reversed=self.is_reversed), shafts)
        if self._faces_the_other_way():
            self.is_reversed, self._fitted = not self.is_reversed, None
            self.surveys = [
                survey(it.sweep, self._template, None, None, is_reversed=self.is_reversed)
                for it in self.surveys
            ]
        elif (motors := self.laws.better_wiring(self.motors)) is not None:
            self.motors, self._fitted = motors, None
        return self.surveys[-1]

    def plan(self, stuck: Flags) -> CoarsePlan:
        return plan_coarse_move(self.laws, self._layout, self._profile, stuck)

    def local_screws(self) -> dict[int, SavedScrew]:
        """What the fine stage should expect of each screw where it now stands."""
        local = {}
        for screw, turns in enumerate(self.positions.tolist()):
            entry, saved = self._layout.entry_of(screw), self._saved.get(screw)
            found = self.laws.local(screw, turns, entry, self._signs[screw])
            if saved and saved.law:
                beyond = turns - self.laws.priors[screw].lowest - saved.law.tuned_turns
                recalled = saved.per_turn * np.exp(saved.curvature * np.clip(beyond, -2, 2))
                if abs(found.per_turn / recalled - 1) < max(0.3, 2 * found.scatter):
                    found = replace(
                        found, per_turn=recalled, curvature=saved.curvature, scatter=saved.scatter
                    )
            if found.per_turn and found.scatter < 1:
                local[screw] = replace(found, pulls=saved.pulls if saved else dict(self._usual_pulls(screw)))
        return local

    def bites(self) -> Reals:
        """Where each screw begins to bite, if it has come in from there; else the end of its travel."""
        laws, lowest = self.laws, self._layout.travel(self.motors)[0]
        inward = np.array(
            [it.quantile(np.where(it.direction > 0, it.bite, -np.inf), 0.5) for it in laws.laws]
        )
        has_come_in = laws.responds | (self.positions > np.maximum(inward, 0) + 1)
        return np.where(has_come_in, np.maximum(inward, lowest), lowest)

    def laws_to_save(self) -> dict[int, SavedLaw]:
        """For a unit that came from afar and is now tuned."""
        laws = {screw: self.laws.to_save(screw, turns) for screw, turns in enumerate(self.positions.tolist())}
        return {screw: law for screw, law in laws.items() if law.change > 0}

    def _usual_pulls(self, screw: int) -> Iterator[tuple[str, tuple[float, float]]]:
        """A window screw lowers its cavities by about 0.6 of what it adds to the coupling.

        At a port that is divided by the root of the cavity's reactance slope, by equation (16).
        """
        if self._layout.on_resonator[screw]:
            return
        order = self._template.order
        nodes = [node for node in self._layout.nodes[:, screw].tolist() if 0 < node <= order]
        ratio = 0.7 if len(nodes) == 2 else 0.35 / np.sqrt(self._template.band.fractional)
        for node in nodes:
            yield f"{node}-{node}", (self._signs[screw] * ratio, max(0.7 * ratio, 1.0))

    def _pull_matrix(self) -> Reals:
        """The expected change of each entry, for a unit change of each coupling that has a screw."""
        entries, matrix = self._layout.entries, np.zeros((len(self._layout.entries),) * 2)
        for screw, own in enumerate(self._layout.own):
            pulls = dict(self._usual_pulls(screw))
            if saved := self._saved.get(screw):
                pulls = {entry: saved.pulls.get(entry, usual) for entry, usual in pulls.items()}
            for entry, (ratio, _) in pulls.items():
                matrix[entries.index(entry), own] = ratio
        return matrix

    def _tracks(self) -> list[Track]:
        """A resonator's offset is taken as it will be once its couplings are right, and pull it no more."""
        pulls, own = self._pull_matrix(), self._layout.own
        offsets = np.array([it.offset for it in self.surveys])
        sigmas = np.array([it.sigma for it in self.surveys])
        couplings = np.nan_to_num(offsets) * np.array([[it.extracted is not None] for it in self.surveys])
        offsets = offsets - couplings @ pulls.T
        sigmas = np.hypot(sigmas, 0.5 * np.abs(couplings - couplings[-1]) @ np.abs(pulls.T))
        turns = np.array(self._shafts)[:, self.motors]
        return [
            Track(
                turns[:, screw],
                self._signs[screw] * offsets[:, row],
                sigmas[:, row],
                np.array([_MISREAD[it.extracted is not None] for it in self.surveys]),
                tuple(it.excluded.get(row) for it in self.surveys),
            )
            for screw, row in enumerate(own.tolist())
        ]

    def _priors(self) -> list[LawPrior]:
        lowest, highest = self._layout.travel(self.motors)
        return [
            LawPrior(
                lowest[screw],
                highest[screw],
                self._gains[screw],
                self._profile.precision.share,
                self._saved[screw].law if screw in self._saved else None,
            )
            for screw in range(len(self._layout))
        ]

    def _expected(self, positions: Reals) -> Reals:
        offsets = np.nan_to_num(self.surveys[-1].offset)
        for screw, (laws, turns) in enumerate(zip(self.laws.laws, positions.tolist(), strict=True)):
            offsets[self._layout.own[screw]] = self._signs[screw] * laws.quantile(laws.offset(turns), 0.5)
        return offsets

    def _as_saved(self) -> Reals | None:
        """The offsets at the start, if the screws are withdrawn and their laws are saved."""
        layout, offsets = self._layout, np.zeros(len(self._layout.entries))
        for screw, saved in self._saved.items():
            if saved.law and -layout.lowest[screw] < saved.law.bite_turns + 1:
                offsets[layout.own[screw]] = -self._signs[screw] * saved.law.change
        return offsets if offsets[resonator_rows(self._template)].all() else None

    def _faces_the_other_way(self) -> bool:
        """Whether each resonator follows the screw at the other end of the filter far better than its own."""
        rows, own = resonator_rows(self._template), self._layout.own.tolist()
        pairs = [
            (own.index(a), own.index(b)) for a, b in zip(rows, rows[::-1], strict=True) if {a, b} <= set(own)
        ]
        now = sum(self.laws.misfits[screw] for screw, _ in pairs)
        return now > _AGAINST_REVERSAL and sum(self.laws.misfit_on(*pair) for pair in pairs) < min(
            now / 2, now - _AGAINST_REVERSAL
        )
