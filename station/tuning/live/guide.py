"""One unit's live tuning: a sweep in, guidance out. It does no I/O, and knows nothing of the hand."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from station.acceptance import Assessment, assess
from station.model.arrays import Reals
from station.model.entries import entry_nodes
from station.model.screw import Screw
from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.estimation.carry_over import expected_screws
from station.tuning.estimation.saved_screws import SavedScrews
from station.tuning.findings import NO_MATRIX, REVERSED
from station.tuning.layout import ScrewLayout
from station.tuning.live import wording
from station.tuning.live.directions import Directions
from station.tuning.live.guidance import Bar, Guidance, Stage
from station.tuning.live.moves import MoveWatch
from station.tuning.live.order import (
    PASS_SHARE,
    ROUGH_TOLERANCE,
    distances_from_ports,
    far_resonator,
    worst_screw,
)
from station.tuning.live.reader import Reader
from station.tuning.live.stillness import Stillness
from station.tuning.live.target import Target
from station.tuning.planning.follower import Follower
from station.tuning.planning.one_path import may_fail_turned_round
from station.tuning.ranges import EXTRACTION_RANGE, NEARLY_TUNED
from station.tuning.result import Purpose, Step
from station.tuning.steps import prepared, resonators_hz

# By trial with a simulated hand.
_CENTRED = 0.5  # of its tolerance: a screw this near to zero is done at once
_RESTED = 4  # still sweeps, after which one that is anywhere in its band is done
_PATIENCE = 20  # sweeps at the start, of which no two agree
_TIGHTENING = 0.7  # of the worst bar, when all are in their bands and the unit still fails


class LiveGuide:
    """Give it every sweep, in order. ``saved`` screws only tell it which way each one turns."""

    def __init__(self, template: Template, screws: Sequence[Screw], saved: SavedScrews | None = None) -> None:
        self._template = template
        self._layout = layout = ScrewLayout.of(screws, template.dcm)
        self._stillness, self._reader = Stillness(), Reader(template)
        self._directions = Directions(layout, expected_screws(template, layout, saved))
        self._moves = MoveWatch(layout, template.order)
        self._distances = distances_from_ports(template.dcm)[:, layout.nodes].mean(axis=1)
        self._target = Target.as_designed(layout)
        self._aimed_from: Follower | None = None
        self._skipped = np.zeros(len(layout), dtype=bool)
        self._still: Sweep | None = None
        self._assessment: Assessment | None = None
        self._marked: int | None = None
        self._is_coarse, self._least_tolerance = True, 0.0
        self._count = self._still_number = self._rested = 0
        self.wants_wide_sweep = True

    def observe(self, measured: Sweep) -> Guidance:
        sweep = prepared(measured, self._template, is_first=not self._count)
        self._count += 1
        is_still, turning = self._stillness.is_still(sweep), None
        if is_still:
            self._take(sweep)
        offset = self._reader.offset
        port = int(self._distances_on(sweep)[:, self._marked or 0].argmin())
        if not is_still and (glimpse := self._reader.glimpse(sweep, port)) is not None:
            self._rested, turning = 0, self._moves.turning(offset, glimpse, self._marked)
            if turning is not None:
                offset = np.where(np.arange(len(offset)) == self._layout.own[turning], glimpse, offset)
        return self._guidance(sweep, is_still, offset, turning)

    def skip(self, names: Collection[str]) -> None:
        """These screws, and no others, are to stay as they are."""
        skipped = np.isin(self._layout.names, list(names))
        if (skipped != self._skipped).any():
            self._skipped, self._aimed_from, self._marked = skipped, None, None

    def step(self, purpose: Purpose, *, afresh: bool = False) -> Step:
        """The last still sweep, for the record. A verdict needs it ``afresh``, with its own extraction."""
        assert self._still is not None
        if afresh:
            self._read_afresh(self._still)
        assert self._assessment is not None
        found, reader = self._assessment, self._reader
        seen = resonators_hz(self._template, reader.offset)
        return Step(
            self._still_number, purpose, {}, self._still, reader.extraction, found.verdict, found.doubt, seen
        )

    def findings(self) -> list[str]:
        names, passed = np.array(self._layout.names), self._assessment and self._assessment.passed
        findings = [] if passed else list(self._target.obstacles)
        if not (passed or findings) and (outside := self._excess() > 1).any():
            findings.append(f"Still outside their bands: {', '.join(names[outside])}.")
        if self._skipped.any():
            findings.append(f"Left as they stood: {', '.join(names[self._skipped])}.")
        if self._reader.is_reversed:
            findings.append(REVERSED)
        return findings

    def _take(self, sweep: Sweep) -> None:
        """Everything that is learnt or decided comes from here, and so from still sweeps alone."""
        reader, is_first = self._reader, self._still is None
        errors_before, follower, marked = self._errors(reader.offset), reader.follower, self._marked
        self._still, self._still_number = sweep, self._count
        if reader.read(sweep):
            is_followed = follower is not None and reader.follower is follower
            moved_by = self._moves.note(reader.offset, marked, is_followed=is_followed)
            if moved_by and marked is not None:
                self._directions.note_move(marked, errors_before[marked], moved_by)
            if self._moves.take_mirroring():
                reader.turn_round(sweep)
                self._moves.start_from(reader.offset)
            self._assessment = assess(sweep, self._template, extraction=reader.extraction)
        if is_first:
            self._directions.note_start(self._errors(reader.offset))
        self._directions.note_errors(self._errors(reader.offset))
        self._aim()
        self._rested += 1
        self._mark(sweep)
        if self._marked != marked:
            self._moves.start_from(reader.offset)
        farthest = np.abs(reader.offset).max() if reader.follower else np.inf
        self.wants_wide_sweep = bool(farthest > (NEARLY_TUNED if self.wants_wide_sweep else EXTRACTION_RANGE))

    def _read_afresh(self, sweep: Sweep) -> None:
        self._reader.read_afresh(sweep)
        self._moves.start_from(self._reader.offset)
        self._assessment = assess(sweep, self._template, extraction=self._reader.extraction)
        self._aim()

    def _aim(self) -> None:
        follower = self._reader.follower
        if follower is None:
            self._target = Target.as_designed(self._layout)
        elif follower is not self._aimed_from:
            assert self._assessment is not None
            verdict = self._assessment.verdict
            self._target = Target.for_unit(
                self._template, self._layout, follower.anchor, verdict, self._skipped
            )
        self._aimed_from = follower

    def _mark(self, sweep: Sweep) -> None:
        """The mark stays on a screw until that is done or hidden, and never jumps from under the hand."""
        follower, marked = self._reader.follower, self._marked
        if marked is not None and self._excess()[marked] > (1 if self._rested >= _RESTED else _CENTRED):
            return
        errors, resonators = self._errors(self._reader.offset), self._layout.on_resonator & ~self._skipped
        self._marked = far_resonator(self._distances_on(sweep).min(axis=0), errors, resonators)
        self._rested = 0
        self._is_coarse = self._marked is not None or follower is None
        self._least_tolerance = PASS_SHARE * np.nanmax(np.abs(errors[~self._skipped]), initial=0)
        if self._marked is None:
            self._mark_worst()
        if self._marked is None and follower and self._falls_short(sweep):
            self._look_closer(sweep)

    def _falls_short(self, sweep: Sweep) -> bool:
        """Whether the unit misses a limit, or may do so once it is turned round."""
        passed = self._assessment is not None and self._assessment.verdict.passed
        return not passed or may_fail_turned_round(sweep, self._reader.extraction, self._template)

    def _mark_worst(self) -> None:
        errors = np.where(self._skipped, 0.0, self._errors(self._reader.offset))
        self._marked = worst_screw(errors, self._excess(), self._layout.on_resonator)

    def _look_closer(self, sweep: Sweep) -> None:
        """Every bar is in its band, yet the unit fails. Check the zeros, and then narrow the bands."""
        assert self._reader.follower is not None
        followed = self._layout.vector(self._template.dcm) + self._reader.offset
        if np.abs(followed - self._reader.follower.anchor_m0).max() > self._target.tolerance.min():
            self._read_afresh(sweep)
        if (worst := np.nanmax(self._excess(), initial=0)) <= 1 and not self._target.obstacles:
            self._target = self._target.tightened(_TIGHTENING * worst)
        self._mark_worst()

    def _distances_on(self, sweep: Sweep) -> Reals:
        """From each port of the analyser at which the sweep has a reflection."""
        return self._distances[:: -1 if self._reader.is_reversed else 1][: 1 if sweep.one_path else 2]

    def _errors(self, offset: Reals) -> Reals:
        return (offset - self._target.offset)[self._layout.own]

    def _tolerances(self) -> Reals:
        fine = np.maximum(self._target.tolerance, self._least_tolerance)
        return np.where(self._is_coarse & self._layout.on_resonator, ROUGH_TOLERANCE, fine)

    def _excess(self) -> Reals:
        """Each screw's error over its tolerance: NaN if it is out of view, and zero if it is skipped."""
        return np.where(self._skipped, 0.0, np.abs(self._errors(self._reader.offset)) / self._tolerances())

    def _guidance(self, sweep: Sweep, is_still: bool, offset: Reals, turning: int | None) -> Guidance:
        found, names = self._assessment, self._layout.names
        stage: Stage = "coarse" if self._is_coarse else "fine"
        if found is None or (found.passed and (self._marked is None or not self._falls_short(sweep))):
            stage = "passing" if found else "starting"
        bars = tuple(map(self._bar, range(len(names)), self._errors(offset), self._tolerances()))
        marked = None if self._marked is None else bars[self._marked]
        return Guidance(
            self._count,
            sweep,
            is_still,
            stage,
            bars,
            marked.screw if marked else None,
            None if turning is None else names[turning],
            wording.instruction(stage, marked, is_withdrawn=self._directions.is_withdrawn(self._marked or 0)),
            self._warning(sweep, stage, self._moves.stray if turning is None else turning),
            found.verdict if found else None,
            resonators_hz(self._template, offset),
        )

    def _warning(self, sweep: Sweep, stage: Stage, moved: int | None) -> str:
        found, marked, names = self._assessment, self._marked, self._layout.names
        if found and found.doubt and (found.bench_fault or not self._falls_short(sweep)):
            return f"The sweep cannot be judged: {found.doubt}."
        if stage in ("starting", "passing"):
            return wording.NEVER_STILL if stage == "starting" and self._count > _PATIENCE else ""
        if np.isnan(self._reader.offset).all():
            return wording.nothing_in_view(sweep)
        if marked is None and self._reader.follower is None:
            return NO_MATRIX
        if moved is not None and marked is not None and self._layout.own[moved] != self._layout.own[marked]:
            return f"That was {names[moved]}. The screw to turn is {names[marked]}."
        return " ".join(self._target.obstacles)

    def _bar(self, screw: int, error: float, tolerance: float) -> Bar:
        layout, template = self._layout, self._template
        entry = layout.entry_of(screw)
        zero = template.dcm.m0[entry] + self._target.offset[layout.own[screw]]
        at_zero, now, at_edge = (_hertz(template, entry, zero, it) for it in (0, error, tolerance))
        is_seen, is_skipped = np.isfinite(error), bool(self._skipped[screw])
        turn = self._directions.turn(screw, error) if is_seen or layout.on_resonator[screw] else 0
        offset_hz = now - at_zero if is_seen else None
        return Bar(
            layout.names[screw],
            entry,
            bool(layout.on_resonator[screw]),
            offset_hz,
            abs(at_edge - at_zero),
            turn,
            is_skipped,
        )


def _hertz(template: Template, entry: str, zero: float, error: float) -> float:
    """A resonator's frequency, or to first order in ``error`` a coupling's bandwidth."""
    band, ends = template.band, [it for it in entry_nodes(entry, template.order) if 0 < it <= template.order]
    if len(ends) < 2:  # a port's coupling gives the bandwidth f0 / Qe, which goes as its square
        return float(2 * np.copysign(max(abs(zero), 0.1), zero) * error * band.bandwidth_hz)
    if ends[0] == ends[1]:
        return float(band.frequency(-zero - error))
    return float(np.copysign(1, zero) * error * band.bandwidth_hz)
