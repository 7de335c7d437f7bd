"""The coarse stage with one head: each resonator in turn is brought to the band, from the ports inward."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from station.extraction import ExtractionError
from station.model.arrays import Reals
from station.model.sweep import Sweep
from station.tuning.coarse.diagnosis import describe_lost, describe_silent, shows_no_unit
from station.tuning.coarse.entry import is_near, may_be_near
from station.tuning.coarse.stage import CoarseStage
from station.tuning.coarse.survey import Survey, from_extraction
from station.tuning.estimation.extracted_sweep import ExtractedSweep
from station.tuning.estimation.saved_screws import SavedScrew
from station.tuning.findings import NO_UNIT
from station.tuning.layout import STRONG_PULL, ScrewLayout, resonator_rows
from station.tuning.planning.stopping import MOST_APPROACHES
from station.tuning.ranges import CENTRING_RANGE, RELIABLE_RANGE
from station.tuning.result import Purpose
from station.tuning.run import Run
from station.tuning.visits.head import MOST_MOVES, Head

_USUAL_PULL = 0.2  # in M0, by trial: of a coupling's screw on its resonators, from withdrawn to tuned
_SCREENED = 5.0  # by trial: a screw changes its own port's reflection this much more than the other's
_PLAIN_CHANGE = 0.03  # in S: more than drift or a cable that flexes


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
    part = run.layout.only(screws)
    expected = {place: saved[screw] for place, screw in enumerate(screws) if screw in saved}
    return _OneHeadStage(run.template, part, run.profile, expected), part


def read_if_near(run: Run, sweep: Sweep) -> ExtractedSweep | None:
    """The first sweep's extraction, if the unit is near and has every resonator in view."""
    template, layout = run.template, run.layout
    if not may_be_near(sweep, template, layout):
        return None
    try:
        found = ExtractedSweep.of(sweep, template)
    except ExtractionError:
        return None
    is_whole = not found.observation.hidden[resonator_rows(template)].any()
    return found if is_whole and is_near(from_extraction(found, template), template, layout) else None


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
    return pulls.clip(0, RELIABLE_RANGE)


class ResonatorApproach:
    """A tuned resonator lets the ports see the next, so every move is made in view of its effect."""

    def __init__(self, run: Run, head: Head, screws: Sequence[int], saved: Mapping[int, SavedScrew]) -> None:
        self._run, self._head, self.screws = run, head, list(screws)
        self.stage, self._layout = stage_for(run, screws, saved)
        self.stuck = np.zeros(len(screws), dtype=bool)
        self._pulls = _pulls_to_come(run.layout, head.positions, saved)[self._layout.own]

    def observe(self, sweep: Sweep, purpose: Purpose) -> None:
        found = self.stage.observe(sweep, self._head.positions[self.screws])
        extraction = found.extracted.extraction if found.extracted else None
        self._head.judge(purpose, sweep, extraction, found.offset)

    def bring_in(self) -> ExtractedSweep:
        """Visit the resonators until a matrix can be extracted, or raise ``CannotTuneError``."""
        stage, layout, template = self.stage, self._layout, self._run.template
        if shows_no_unit(stage, layout, template):
            raise CannotTuneError(NO_UNIT)
        for _ in range(MOST_APPROACHES):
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
        nodes = layout.nodes[0].tolist()
        middle = order if self.stage.surveys[-1].sweep.one_path else (order + 1) // 2
        return sorted(
            range(len(layout)), key=lambda n: nodes[n] if nodes[n] <= middle else 2 * order - nodes[n]
        )

    def _visit(self, screw: int) -> None:
        stage, others = self.stage, np.arange(len(self.screws)) != screw
        for _ in range(MOST_MOVES):
            offset = stage.surveys[-1].offset[self._layout.own[screw]]
            if self.stuck[screw] or abs(offset + self._pulls[screw]) < CENTRING_RANGE:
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
