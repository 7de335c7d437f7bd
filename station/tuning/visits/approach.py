"""The coarse stage with one head: each resonator in turn is brought to the band, from the ports inward."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from station.extraction import ExtractionError, extract
from station.model.arrays import Reals
from station.model.entries import entry_nodes
from station.model.sweep import Sweep
from station.tuning.coarse.diagnosis import describe_lost, describe_silent, shows_no_unit
from station.tuning.coarse.stage import CoarseStage
from station.tuning.coarse.survey import NEAR, Survey, from_extraction, may_be_near, resonator_rows, transmits
from station.tuning.estimation.extracted_sweep import ExtractedSweep
from station.tuning.estimation.saved_screws import SavedScrew
from station.tuning.layout import STRONG_PULL, Flags, ScrewLayout
from station.tuning.result import Purpose
from station.tuning.visits.head import Head, Run

_ROUNDS = 3
_MOST_MOVES = 10  # in one visit
_ARRIVED = 0.4  # in M0: from here the couplings can be read, and the resonator is visited again in any case
_USUAL_PULL = 0.2  # in M0: of a coupling's screw on each of its resonators, from withdrawn to tuned
_MOST_AIM_OFF = 0.8  # in M0
_SCREENED = 5.0  # a screw changes its own port's reflection at least this much more than the other's
_PLAIN_CHANGE = 0.03  # in S: more than drift or a cable that flexes
_NEARLY_TUNED = 1.0
_END_OF_TRAVEL = 0.15  # a screw that starts within this share of an end was withdrawn, or run in


class CannotTuneError(Exception):
    """Its arguments are the findings."""


class _OneHeadStage(CoarseStage):
    """With one head there are no cables to cross, and the first screw shows which way the unit faces."""

    def observe(self, sweep: Sweep, shafts: Reals) -> Survey:
        found, straight = super().observe(sweep, shafts), np.arange(len(shafts))
        if (self.motors != straight).any():
            self.motors, self._fitted = straight, None
        return found

    def _faces_the_other_way(self) -> bool:
        """Whether the one screw turned so far is beside a port, and changed the other port's reflection.

        In the band, detuned resonators screen each port from the far end. Located resonators would not do
        as evidence, since those in a cluster are easily taken for each other.
        """
        turned = self._layout.own[self._shafts[-1] != self._shafts[0]].tolist()
        rows, first, last = resonator_rows(self._template), self.surveys[0].sweep, self.surveys[-1].sweep
        is_comparable = not last.one_path and np.array_equal(first.frequency_hz, last.frequency_hz)
        if turned not in ([rows[0]], [rows[-1]]) or self.is_reversed or not is_comparable:
            return False
        in_band = np.abs(self._template.band.omega(last.frequency_hz)) <= 1
        changes = np.abs(last.s - first.s)[in_band][:, [0, 1], [0, 1]].mean(axis=0)
        own, other = changes if turned == [rows[0]] else changes[::-1]
        return bool(other > max(_SCREENED * own, _PLAIN_CHANGE))


def stage_for(
    run: Run, screws: Sequence[int], saved: Mapping[int, SavedScrew]
) -> tuple[CoarseStage, ScrewLayout]:
    """A coarse stage that knows only these screws, and their layout. Its work grows with their number."""
    layout, kept = run.layout, list(screws)
    by_screw: dict[str, Any] = {
        field.name: value[..., kept]
        for field in fields(layout)
        if isinstance(value := getattr(layout, field.name), np.ndarray)
    }
    part = replace(layout, names=tuple(layout.names[screw] for screw in kept), **by_screw)
    expected = {place: saved[screw] for place, screw in enumerate(kept) if screw in saved}
    return _OneHeadStage(run.template, part, run.profile, expected), part


def is_at_an_end(layout: ScrewLayout) -> Flags:
    place = -layout.lowest / (layout.highest - layout.lowest)
    return np.minimum(place, 1 - place) < _END_OF_TRAVEL


def read_if_near(run: Run, sweep: Sweep) -> ExtractedSweep | None:
    """The first sweep's extraction, if the unit is near enough to need no approach."""
    template, layout = run.template, run.layout
    is_withdrawn = 2 * is_at_an_end(layout)[layout.on_resonator].sum() > layout.on_resonator.sum()
    if not (transmits(sweep, template, 0.5) if is_withdrawn else may_be_near(sweep, template)):
        return None
    try:
        found = ExtractedSweep.of(sweep, extract(sweep, template), template.dcm, 0)
    except ExtractionError:
        return None
    first = from_extraction(found, template)
    detuning = np.abs(first.offset[resonator_rows(template)]).max()  # NaN, if a resonator is hidden
    return found if detuning < (NEAR if first.fits and not is_withdrawn else _NEARLY_TUNED) else None


def _pulls_to_come(layout: ScrewLayout, positions: Reals, saved: Mapping[int, SavedScrew]) -> Reals:
    """By entry, what the coupling screws that are still withdrawn will add on their way in."""
    pulls = np.zeros(len(layout.entries))
    for screw in np.flatnonzero(~layout.on_resonator & (positions < layout.lowest + 1)).tolist():
        known = saved.get(screw)
        for row in np.flatnonzero(layout.pull_sigma[:, screw] == STRONG_PULL):
            if known and known.law and (pull := known.pulls.get(layout.entries[row])):
                pulls[row] += pull[0] * np.copysign(known.law.change, known.per_turn)
            else:
                pulls[row] += _USUAL_PULL
    return pulls.clip(0, _MOST_AIM_OFF)


class ResonatorApproach:
    """A tuned resonator lets the ports see the next, so every move is made in view of its effect."""

    def __init__(self, run: Run, head: Head, screws: Sequence[int], saved: Mapping[int, SavedScrew]) -> None:
        self._run, self._head, self.screws = run, head, list(screws)
        self.stage, self._layout = stage_for(run, screws, saved)
        self.stuck = np.zeros(len(screws), dtype=bool)
        self._pulls = _pulls_to_come(run.layout, head.positions, saved)[self._layout.own]

    def observe(self, sweep: Sweep, purpose: Purpose) -> None:
        template = self._run.template
        found = self.stage.observe(sweep, self._head.positions[self.screws])
        m0 = (self._layout.vector(template.dcm) + found.offset)[resonator_rows(template)]
        self._head.judge(purpose, sweep, found.extracted.extraction if found.extracted else None, m0)

    def bring_in(self) -> ExtractedSweep:
        """Visit the resonators until a matrix can be extracted, or raise ``CannotTuneError``."""
        stage, layout, template = self.stage, self._layout, self._run.template
        if shows_no_unit(stage, layout, template):
            raise CannotTuneError(
                "The sweeps cannot be read: neither port shows a resonator. Check both cables."
            )
        for _ in range(_ROUNDS):
            steps = len(self._head.history)
            for screw in self._from_the_ports():
                self._visit(screw)
            last = stage.surveys[-1]
            if last.extracted and last.is_near:
                return last.extracted
            if len(self._head.history) == steps or self.stuck.any():
                break
        raise CannotTuneError(*describe_lost(stage, layout, template, self.stuck))

    def findings(self) -> list[str]:
        return list(describe_silent(self.stage, self._layout, self.stuck))

    def _from_the_ports(self) -> list[int]:
        """The half that is nearer the input, and then the other half from the output."""
        order, layout = self._run.template.order, self._layout
        nodes = [entry_nodes(layout.entry_of(screw), order)[0] for screw in range(len(layout))]
        middle = order if self.stage.surveys[-1].sweep.one_path else (order + 1) // 2
        return sorted(
            range(len(layout)), key=lambda n: nodes[n] if nodes[n] <= middle else 2 * order - nodes[n]
        )

    def _visit(self, screw: int) -> None:
        stage, others = self.stage, np.arange(len(self.screws)) != screw
        for _ in range(_MOST_MOVES):
            offset = stage.surveys[-1].offset[self._layout.own[screw]]
            if self.stuck[screw] or abs(offset + self._pulls[screw]) < _ARRIVED:
                return
            plan = stage.plan(others)
            self.stuck[screw] = plan.silent[screw]
            goal, laws = plan.positions[screw], stage.laws.laws[screw]
            if np.isfinite(offset) and (stage.laws.responds[screw] or stage.laws.priors[screw].saved):
                short = laws.quantile(laws.turns_for(-laws.withdrawn - self._pulls[screw]), 0.5)
                goal = min(goal, short, key=lambda turns: turns * laws.quantile(laws.direction, 0.5))
            if self.stuck[screw] or not self._head.turn(self.screws[screw], goal):
                return
            self.observe(self._head.sweep(is_wide=True), "coarse")
