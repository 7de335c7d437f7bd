"""What an extraction found between the analyser and the filter, and how to put it in or take it out."""

from dataclasses import dataclass

import numpy as np

from station.extraction.fit.error_boxes import (
    ECHO_SHAPE,
    FAINTEST_ECHO,
    LINE_LOSS,
    THRU,
    ErrorBoxes,
    adapter_reflections,
    port_basis,
)
from station.extraction.fit.samples import offset_of
from station.model.arrays import Complexes, Reals, loss_db
from station.model.band import Band
from station.model.traces import from_traces, to_traces

_DB_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True, eq=False)
class PortLines:
    """The lines and adapters at the filter's S and L ends, as fitted between the frequencies ``span_hz``.

    Every S here has shape (frequencies, 2, 2), with the filter's S end first.
    """

    band: Band
    coefficients: Reals
    span_hz: tuple[float, float]

    def factors(self, frequency_hz: Reals) -> Complexes:
        """What the lines alone multiply S by. It leaves out the adapters' mismatch."""
        return from_traces(self._boxes(frequency_hz).lines)

    def embed(self, frequency_hz: Reals, s: Complexes) -> Complexes:
        """What the analyser would show of a filter with this response."""
        return from_traces(self._boxes(frequency_hz).embed(to_traces(s)))

    def deembed(self, frequency_hz: Reals, s: Complexes) -> Complexes:
        """The filter's own response, from what the analyser shows. S21 and S12 are averaged."""
        return from_traces(self._boxes(frequency_hz).deembed(to_traces(s)))

    def embed_derivatives(self, frequency_hz: Reals, s: Complexes, derivatives: Complexes) -> Complexes:
        """The derivatives of ``embed``, from those of ``s``, with shape (frequencies, unknowns, 2, 2)."""
        boxes = self._boxes(frequency_hz)
        if boxes.echoes is not None:
            waves = np.moveaxis(boxes.incident_waves(to_traces(s)), -1, 0)[:, None]
            derivatives = waves.swapaxes(2, 3) @ derivatives @ waves
        return from_traces(boxes.lines)[:, None] * derivatives

    @property
    def thru_phase_deg(self) -> float:
        """By how much S21 leads, at the centre, what the two reflections imply."""
        return float(-np.degrees(self.coefficients[:, THRU].sum()))

    def summary(self) -> list[dict[str, float]]:
        """Each line's one-way phase lag, delay and loss at the centre, and its adapter if one shows."""
        ns_per_radian, lines = 1e9 / (np.pi * self.band.bandwidth_hz), []
        for row, reflection in zip(self.coefficients, adapter_reflections(self.coefficients), strict=True):
            line = {
                "phase_deg": (np.degrees(row[0]) + 180) % 360 - 180,
                "delay_ns": row[1] * ns_per_radian,
                "loss_db": row[LINE_LOSS] * _DB_PER_NEPER,
                "loss_db_per_ghz": row[LINE_LOSS + 1] * _DB_PER_NEPER * 2e9 / self.band.bandwidth_hz,
            }
            if reflection > FAINTEST_ECHO:
                line["adapter_return_loss_db"] = loss_db(reflection)
                line["adapter_delay_ns"] = row[ECHO_SHAPE] * ns_per_radian / 2
            lines.append({key: float(value) for key, value in line.items()})
        return lines

    def _boxes(self, frequency_hz: Reals) -> ErrorBoxes:
        low, high = offset_of(self.band, np.array(self.span_hz))
        return ErrorBoxes.of(self.coefficients, port_basis(offset_of(self.band, frequency_hz), (low, high)))
