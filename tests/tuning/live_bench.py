"""A simulated unit, a simulated technician, and the live loop between them, on the hand's own clock."""

import time
from dataclasses import replace

import numpy as np

from station.model.arrays import loss_db
from station.model.response import passband_grid, worst_reflection
from station.simulation.hand import Hand
from station.simulation.technician import Technician
from station.simulation.unit import SimulatedUnit, default_screws
from station.tuning.live import Controls, tune_live


class LiveBench:
    """``shown`` is every guidance, and ``cpu_s`` what each cost, the analyser and the technician aside."""

    def __init__(
        self, template, settings, *, screws=None, offsets=None, points=None, habits=None, **mounting
    ):
        self.template, self.controls = template, Controls()
        self.unit = SimulatedUnit(template, screws or default_screws(template, settings), settings, offsets)
        self.hand = Hand(self.unit)
        self.technician = Technician(self.hand, [it.name for it in self.unit.screws], settings.seed, habits)
        self.points, self.is_shorted = points, settings.start == "shorted"
        self.calibrated_span_hz = tuple(self.unit.usual_frequencies[[0, -1]])
        self.one_path, self.turned_round = mounting.get("one_path"), mounting.get("turned_round")
        self.shown, self.cpu_s = [], []

    def sweep(self):
        return self.sweep_span(*self.calibrated_span_hz, len(self.unit.usual_frequencies))

    def sweep_span(self, start_hz, stop_hz, points):
        sweep = self.hand.measure(np.linspace(start_hz, stop_hz, self.points or points))
        sweep = sweep.flipped() if self.turned_round else sweep
        if self.one_path:
            sweep = replace(sweep, s=sweep.s * [[1, 1], [1, 0]], one_path=True)
        self.last_sweep, self._swept_at = sweep, time.process_time()
        return sweep

    def tune(self, most_sweeps=3000, watch=None, **options):
        def show(guidance):
            self.cpu_s.append(time.process_time() - self._swept_at)
            self.shown.append(guidance)
            if watch:
                watch(guidance)
            bar = guidance.marked_bar
            is_stuck = guidance.stage in ("coarse", "fine") and not bar
            self.controls.finish |= guidance.number >= most_sweeps or is_stuck
            if bar and guidance.stage != "passing" and not self.controls.finish:
                self.technician.watch(bar.screw, bar.offset_hz, bar.tolerance_hz, bar.turn)

        # Nobody states the travel, but only that tells a shorted unit from one that is not connected.
        screws = [replace(it, min_turns=-40, max_turns=40) for it in self.unit.screws]
        screws = self.unit.screws if self.is_shorted else screws
        return tune_live(
            self.template,
            self,
            screws,
            show,
            controls=self.controls,
            clock=lambda: self.hand.seconds,
            **options,
        )

    def true_return_loss_db(self):
        frequency_hz = self.template.band.frequency(passband_grid(40 * self.template.order))
        s = self.unit.true_sweep(frequency_hz).s
        return float(loss_db(np.abs(s[:, 0, 0]) if self.one_path else worst_reflection(s)).min())
