"""A unit tuned in rounds of visits, and locked in the last.

A round takes the couplings and then the resonators, since couplings pull resonators and not the reverse.
Each screw is set for the best that it and the screws after it can do, so the later ones make up for what
the earlier ones missed. Once the unit is near, a round has only the few screws that matter.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from station.extraction import ExtractionError
from station.model.sweep import Sweep
from station.tuning.coarse.stage import CoarseStage
from station.tuning.estimation.carry_over import expected_screws
from station.tuning.estimation.extracted_sweep import ExtractedSweep
from station.tuning.estimation.saved_screws import SavedScrew, SavedScrews
from station.tuning.findings import of_the_ending, out_of_sweeps, unreadable
from station.tuning.planning.diagnosis import describe_shortfall
from station.tuning.planning.stopping import MOST_APPROACHES, Progress, is_marginal, shortfall
from station.tuning.ranges import CENTRING_RANGE
from station.tuning.result import Step, TuningResult
from station.tuning.run import Run
from station.tuning.visits.approach import CannotTuneError, ResonatorApproach, read_if_near
from station.tuning.visits.head import Head, OutOfSweepsError
from station.tuning.visits.locking import Locking
from station.tuning.visits.response import ScrewResponse
from station.tuning.visits.servo import DETUNED, LostError, Servo
from station.tuning.visits.unit_model import Aim, UnitModel

# By trial on simulated units.
_PATIENCE = 4  # rounds without progress
_TRIM = 0.1  # in M0: from this near, one round can finish the unit
_WORTH_A_ROUND_DB = 0.5  # a state that was better by less is not worth a round of visits


class Rounds:
    """It goes on from the last step of ``history``, if there is one, and adds its own steps to that list."""

    def __init__(self, run: Run, history: list[Step], saved: SavedScrews | None, *, locks: bool) -> None:
        self._run, self._saved, self._locks = run, saved, locks
        layout = run.layout
        self._head, self._is_continued = Head(run, history), bool(history)
        self._expected = expected_screws(run.template, layout, saved)
        self._screws = [ScrewResponse(layout, screw, run.profile) for screw in range(len(layout))]
        for screw, expected in self._expected.items():
            self._screws[screw].expect(expected)
            self._screws[screw].expect_pulls(expected)
        self._is_afar = (layout.way_in != 0) & ~layout.on_resonator & (not history)
        self._stages: dict[int, tuple[CoarseStage, int]] = {}  # that brought a screw in, and its place there
        self._approach: ResonatorApproach | None = None
        self._servo: Servo | None = None
        self._locking: Locking | None = None

    def tune(self) -> TuningResult:
        reasons: Sequence[str] = ()
        try:
            self._tune()
        except CannotTuneError as error:
            reasons = error.args
        except OutOfSweepsError:
            reasons = [out_of_sweeps(self._run.max_sweeps)]
        self._leave()
        return self._result(reasons)

    def _tune(self) -> None:
        head = self._head
        sweep = head.history[-1].sweep if head.history else head.sweep(is_wide=True)
        found = read_if_near(self._run, sweep)
        if found and not head.history:
            head.judge("start", sweep, found.extraction)
        for _ in range(MOST_APPROACHES):
            try:
                return self._go_round(found or self._bring_in(None if head.history else sweep))
            except (LostError, ExtractionError) as error:
                found, refusal = None, str(error)
        raise CannotTuneError(unreadable(refusal))

    def _bring_in(self, first: Sweep | None) -> ExtractedSweep:
        """``first`` is the run's first sweep, if that is where the approach begins."""
        head, layout = self._head, self._run.layout
        resonators = [screw for screw in self._sound() if layout.on_resonator[screw]]
        if not resonators:
            if first:
                head.judge("start", first, None)
            raise CannotTuneError("The unit is far from its band, and no screw moves its resonators.")
        self._approach = approach = ResonatorApproach(self._run, head, resonators, self._expected)
        approach.observe(first or head.sweep(is_wide=True), "start" if first else "repeat")
        found = approach.bring_in()
        local = approach.stage.local_screws()
        for place, screw in enumerate(resonators):
            if approach.stage.laws.responds[place] and place in local:
                self._screws[screw].expect(local[place], head.positions[screw])
                self._stages.setdefault(screw, (approach.stage, place))
        for place, finding in zip(np.flatnonzero(approach.stuck).tolist(), approach.findings(), strict=False):
            self._screws[resonators[place]].fault = finding
        if first:
            self._is_afar = ~layout.on_resonator
        return found

    def _go_round(self, found: ExtractedSweep) -> None:
        run, head = self._run, self._head
        unit = UnitModel(run.template, run.layout, self._screws, found)
        self._servo = servo = Servo(run, head, self._screws, unit)
        shifts = {screw: it.lock_turns for screw, it in self._expected.items() if it.lock_turns is not None}
        self._locking = Locking(servo, shifts)
        progress, hopeless_rounds = Progress(), 0
        is_polished = len(head.history) == 1 or run.profile.polishes == 0
        while not self._is_finished(servo, is_polished):
            step, aim = head.history[-1], servo.aim(self._sound())
            is_polished |= step.passed and not self._loose()
            progress.note(aim.distance, shortfall(step))
            hopeless_rounds = hopeless_rounds + 1 if aim.distance < _TRIM and not aim.passes else 0
            if progress.idle >= _PATIENCE or (hopeless_rounds > 2 and not step.passed):
                raise CannotTuneError(*self._explain(servo, aim))
            # Once some are locked, a nut that is opened is locked again in the same visit.
            within = CENTRING_RANGE if head.locked.any() else _TRIM
            if self._locks and (step.passed or (aim.passes and aim.distance < within)):
                self._lock_round(servo, self._locking, aim)
            else:
                self._tuning_round(servo, aim)

    def _is_finished(self, servo: Servo, is_polished: bool) -> bool:
        """Whether the unit passes as it will be left. A pass by a hair is worth one more round."""
        head, step = self._head, self._head.history[-1]
        if not step.passed or self._loose():
            return False
        if not is_polished and is_marginal(step, self._run.template):
            return False
        head.park()
        if not head.is_swept:
            servo.look("final")
        if self._locks and not head.history[-1].passed:
            head.tell("The unit has moved since it was locked, and is out of its limits.")
        return head.history[-1].passed

    def _tuning_round(self, servo: Servo, aim: Aim) -> None:
        head, is_trim = self._head, aim.distance < _TRIM
        screws = self._fewest(servo, aim, ()) if is_trim else self._sound()
        route = self._route(screws)
        for place, screw in enumerate(route):
            later = route[place + 1 :]
            if not self._run.layout.on_resonator[screw]:
                self._retune_detuned(servo, [screw, *later])
            if servo.unit.last.observation.hidden[self._screws[screw].own]:
                continue
            if self._is_afar[screw]:
                self._is_afar[screw] = False
                self._stages[screw] = servo.approach(screw, self._expected), 0
            # From afar there will be another round, so every screw may be counted on.
            is_far = np.abs(servo.unit.offsets[route[:place]]).max(initial=0) > 2 * _TRIM
            servo.settle(screw, [it for it in screws if it != screw] if is_far else later)
            step = head.history[-1]
            if step.passed and (self._locks or not is_marginal(step, self._run.template)):
                return

    def _retune_detuned(self, servo: Servo, to_come: Sequence[int]) -> None:
        """Set the resonators that are far off, since they spoil the view of the couplings."""
        on_resonator, sound = self._run.layout.on_resonator, self._sound()
        is_detuned = on_resonator & (np.abs(servo.unit.offsets) > DETUNED)
        for screw in self._head.route([screw for screw in sound if is_detuned[screw]]):
            servo.settle(screw, [it for it in to_come if it != screw])

    def _lock_round(self, servo: Servo, locking: Locking, aim: Aim) -> None:
        """Lock the loose nuts, and reopen as few of the others as will do."""
        head, loose = self._head, self._loose()
        route = self._route(self._fewest(servo, aim, loose) if head.locked.any() else loose)
        if not loose:  # the worst alone may be enough
            route.sort(key=lambda screw: -abs(aim.effects[screw]))
        for place, screw in enumerate(route):
            step = head.history[-1]
            is_done = step.passed and not self._loose()
            if is_done and not (self._run.profile.polishes and is_marginal(step, self._run.template)):
                return
            locking.lock(screw, route[place + 1 :], aim.clearance or 0.0)

    def _fewest(self, servo: Servo, aim: Aim, due: Sequence[int]) -> list[int]:
        head, sound = self._head, self._sound()
        chosen = servo.unit.fewest(
            aim, sound, set(due) & set(sound), head.positions, head.history[-1].verdict
        )
        return sorted({*chosen, *due})

    def _route(self, screws: Sequence[int]) -> list[int]:
        on_resonator = self._run.layout.on_resonator
        return self._head.route(*([it for it in screws if on_resonator[it] == kind] for kind in (0, 1)))

    def _sound(self) -> list[int]:
        """The screws that can be turned to some effect."""
        is_fixed = self._head.locked & (not self._head.can_unlock)
        return [screw for screw, it in enumerate(self._screws) if not (it.fault or is_fixed[screw])]

    def _loose(self) -> list[int]:
        """The nuts that are still to be locked."""
        return np.flatnonzero(~self._head.locked & self._locks).tolist()

    def _explain(self, servo: Servo, aim: Aim) -> list[str]:
        if not self._sound():
            is_fixed = self._head.locked.all() and not self._head.can_unlock
            return ["Locking took the unit out of its limits, and no nut can be reopened."] * bool(is_fixed)
        if aim.clearance is None or aim.passes:
            return [
                "The limits seem within reach, but the visits do not come close enough: look for a loose "
                "screw, a nut that shifts it differently each time, more backlash than is stated, or noise."
            ]
        run, unit = self._run, servo.unit
        reach = unit.reach(self._sound(), self._head.positions)
        margins = unit.margins(self._head.history[-1].verdict, unit.ideal.m0)
        return [
            *describe_shortfall(run.template, run.layout, unit.last.extraction, reach, unit.ideal.m0, margins)
        ]

    def _leave(self) -> None:
        """Go back to a state that was clearly better, park, and see that the last step shows the result."""
        head = self._head
        if head.sweeps_left < 1:
            return
        best = min(head.history, key=shortfall)
        is_worse = shortfall(head.history[-1]) > shortfall(best) + _WORTH_A_ROUND_DB
        is_restored = is_worse and not head.locked.any() and not best.locked
        if is_restored:
            for screw in head.route(range(len(self._screws))):
                head.turn(screw, best.turns[self._run.layout.names[screw]])
        head.park()
        if not head.is_swept:
            sweep, extraction = head.sweep(is_wide=self._servo is None, is_last=True), None
            if self._servo:
                with suppress(ExtractionError):
                    self._servo.unit.read(sweep, 0.0)
                    extraction = self._servo.unit.last.extraction
            head.judge("restore" if is_restored else "final", sweep, extraction)

    def _result(self, reasons: Sequence[str]) -> TuningResult:
        history, names = self._head.history, self._run.layout.names
        if history[-1].passed and (loose := self._loose()):
            doubt = f"the nuts of {', '.join(names[screw] for screw in loose)} are not locked"
            history[-1] = replace(history[-1], doubt=doubt)
        last = history[-1]
        findings = [
            *(self._approach.findings() if self._approach else ()),
            *(it.fault for it in self._screws),
        ]
        findings += of_the_ending(
            history, reasons, is_reversed=bool(last.extraction and last.extraction.reversed)
        )
        return TuningResult(tuple(history), self._to_save(), tuple(dict.fromkeys(filter(None, findings))))

    def _to_save(self) -> SavedScrews | None:
        """What this unit taught. After a session of rounds by hand, that has counted the unit already."""
        names, saved = self._run.layout.names, self._saved or SavedScrews({})
        shifts = self._locking.shift_turns() if self._locking else {}
        if self._is_continued:
            known = {**self._learnt(shifts), **saved.screws}
            for screw, turns in shifts.items():
                if names[screw] in known:
                    known[names[screw]] = known[names[screw]].with_lock_turns(turns)
            return SavedScrews(known) if known else None
        learnt = self._learnt(shifts)
        return saved.updated(learnt) if learnt else None

    def _learnt(self, shifts: Mapping[int, float]) -> dict[str, SavedScrew]:
        """The sound screws that are well known. One that came from afar counts only if the unit is tuned."""
        head, learnt = self._head, {}
        for screw, it in enumerate(self._screws):
            if it.fault or not (it.is_known and it.has_acted):
                continue
            found = replace(it.as_saved(), lock_turns=shifts.get(screw))
            if screw in self._stages:
                stage, place = self._stages[screw]
                found = replace(found, law=stage.laws.to_save(place, head.positions[screw]))
            if found.law is None or (head.history[-1].passed and found.law.change > 0):
                learnt[self._run.layout.names[screw]] = found
        return learnt
