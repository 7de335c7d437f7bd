"""A sweep as the page plots it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from station.model.arrays import Reals, loss_db
from station.model.band import Band
from station.model.sweep import Sweep
from station.model.template import Template
from station.reports.traces import TimeResponse, as_shown, group_delay_s, time_response
from station.service.schemas import View

_PLOTTED_POINTS = 2000


class TimeTrace(View):
    """The band-pass transform of the reflections, with the lines at the ports taken out."""

    time_ns: list[float]
    s11_db: list[float]
    s22_db: list[float]
    template_s11_db: list[float]
    template_s22_db: list[float]

    @classmethod
    def of(cls, response: TimeResponse, *, one_path: bool) -> TimeTrace:
        (s11, s22), (ideal_s11, ideal_s22) = (
            (-loss_db(levels.T)).round(2).tolist() for levels in (response.measured, response.template)
        )
        return cls(
            time_ns=(1e9 * response.time_s).round(4).tolist(),
            s11_db=s11,
            s22_db=[] if one_path else s22,
            template_s11_db=ideal_s11,
            template_s22_db=ideal_s22,
        )


class Trace(View):
    """A long sweep is thinned, keeping its peaks and nulls. S22 is empty if it was not measured."""

    frequency_hz: list[float]
    s11_db: list[float]
    s21_db: list[float]
    s22_db: list[float]
    s11_deg: list[float]
    s21_deg: list[float]
    s22_deg: list[float]
    group_delay_ns: list[float]
    time_domain: TimeTrace | None = None

    @classmethod
    def of(cls, sweep: Sweep, band: Band) -> Trace:
        traces = sweep.s[:, [0, 1, 1], [0, 0, 1]].T
        levels = -loss_db(traces)
        kept = _extremes(levels)
        s11_db, s21_db, s22_db = levels[:, kept].round(3).tolist()
        s11_deg, s21_deg, s22_deg = np.angle(traces[:, kept], deg=True).round(2).tolist()
        return cls(
            frequency_hz=sweep.frequency_hz[kept].round().tolist(),
            s11_db=s11_db,
            s21_db=s21_db,
            s22_db=[] if sweep.one_path else s22_db,
            s11_deg=s11_deg,
            s21_deg=s21_deg,
            s22_deg=[] if sweep.one_path else s22_deg,
            group_delay_ns=(1e9 * group_delay_s(sweep, band.bandwidth_hz)[kept]).round(4).tolist(),
        )

    @classmethod
    def of_unit(cls, sweep: Sweep, template: Template) -> Trace:
        """As the template's limits apply to it, and with its time domain beside the template's."""
        shown = as_shown(sweep, template)
        response = time_response(shown, template)
        time_domain = response and TimeTrace.of(response, one_path=shown.one_path)
        return cls.of(shown, template.band).model_copy(update={"time_domain": time_domain})


def _extremes(levels: Reals) -> NDArray[np.intp]:
    """Indices at which each row of ``levels`` is highest and lowest, stretch by stretch."""
    rows, points = levels.shape
    if points <= _PLOTTED_POINTS:
        return np.arange(points)
    width = math.ceil(2 * rows * points / _PLOTTED_POINTS)
    starts = np.arange(0, points, width)
    stretches = np.pad(levels, [(0, 0), (0, -points % width)], "edge").reshape(rows, -1, width)
    found = starts + np.concatenate([stretches.argmin(axis=2), stretches.argmax(axis=2)])
    return np.union1d(found, [0, points - 1])
