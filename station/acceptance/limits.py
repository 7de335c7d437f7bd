"""The limits that apply to a template: the stated ones, and sensible ones where it is silent.

Only return loss is derived to be demanding. The others are there so that a cable, a load or another
product cannot pass on return loss alone; a tuned unit meets them with much to spare.
"""

import math
from dataclasses import replace

import numpy as np

from station.model.arrays import Complexes, loss_db
from station.model.dcm import Dcm
from station.model.limits import Limits, Mask
from station.model.response import passband_grid, response, worst_reflection
from station.model.template import Template

_ALLOWANCE_DB = 1.0  # a real unit's dispersion and couplings are never quite the design's
_TYPICAL_LOSS = 0.008  # f0 / (BW Q), taken when no Q is stated: a Q of 5000 at 2.5% bandwidth
_MOST_FOR_LOSS_DB = 1.0  # of return loss, given up to a loss that is only a guess
_HEAVY_LOSS = 0.06  # combline and stripline filters come close to it
_SPARE_LOSS_DB = 0.5  # for connectors, and for the mismatch of a unit with 10 dB of return loss
_SKIRT_DB = 30.0  # deep enough to tell a filter from a cable, and well above any analyser's floor
_SKIRT_OMEGA = np.linspace(1.1, 3.5, 49)  # what an ordinary sweep of four bandwidths shows
_SKIRT_POINTS = 8  # of that grid: 0.35 in Omega, so that a null cannot stand for the skirt


def effective_limits(template: Template) -> Limits:
    """The stated limits, with return loss and insertion loss filled in. Guard bands are not yet applied.

    A derived limit depends on the design alone, so stating one limit never moves another.
    """
    limits, dcm = template.limits, template.dcm
    return replace(
        limits,
        return_loss_db=limits.return_loss_db or _derived_return_loss(dcm),
        insertion_loss_db=limits.insertion_loss_db or _derived_insertion_loss(dcm, template.return_loss_db),
    )


def required_return_loss_db(template: Template) -> float:
    """What a unit has to show: the limit and its guard band."""
    limit = template.limits.return_loss_db or _derived_return_loss(template.dcm)
    return limit + template.limits.guard_band("return_loss_db")


def judged_band_hz(template: Template) -> tuple[float, float]:
    """Where the passband's limits are judged: the stated band or the design's, widened by any drift."""
    limits = template.limits
    return limits.at_test_temperature(*(limits.passband_hz or template.band.edges_hz))


def judged_masks(template: Template) -> list[Mask]:
    """The stated masks, widened by any drift. One from 0 Hz is judged from the start of the sweep."""
    limits = template.limits
    return [Mask(*limits.at_test_temperature(mask.from_hz, mask.to_hz), mask.db) for mask in limits.rejection]


def sweep_span_hz(template: Template) -> tuple[float, float]:
    """The narrowest sweep that covers every stated limit, and one bandwidth of a mask from 0 Hz."""
    tolerance = template.limits.zero_tolerance_hz
    ends = [*judged_band_hz(template)]
    for mask in judged_masks(template):
        ends += [mask.from_hz or max(mask.to_hz - template.band.bandwidth_hz, mask.to_hz / 2), mask.to_hz]
    if tolerance:
        ends += [zero + side * tolerance for zero in template.zeros_hz for side in (-1, 1)]
    return min(ends), max(ends)


def skirts(template: Template) -> list[Mask]:
    """On each side with no stated mask, a short one: where the template first rejects well, at half that."""
    masked_sides = {np.sign(mask.to_hz - template.band.center_hz) for mask in template.limits.rejection}
    masks = []
    for omega in (side * _SKIRT_OMEGA for side in (-1, 1) if side not in masked_sides):
        rejection = loss_db(response(template.dcm, omega)[:, 1, 0])
        least = np.lib.stride_tricks.sliding_window_view(rejection, _SKIRT_POINTS).min(axis=1)
        start = int(np.minimum(least, _SKIRT_DB).argmax())
        ends = sorted(template.band.frequency(omega[[start, start + _SKIRT_POINTS - 1]]).tolist())
        level = math.floor(min(least[start], _SKIRT_DB) / 2)
        if level >= 1:
            masks.append(Mask(ends[0], ends[1], level))
    return masks


def _derived_return_loss(dcm: Dcm) -> float:
    """Loss costs return loss at the band edges, so the level is that of the perfect lossy unit."""

    def level_db(loss: tuple[float, ...]) -> float:
        return float(loss_db(worst_reflection(_passband(dcm, loss))).min())

    perfect = level_db(dcm.loss)
    if not any(dcm.loss):
        typical = level_db((_TYPICAL_LOSS,) * dcm.order)
        perfect = min(perfect, max(typical, perfect - _MOST_FOR_LOSS_DB))
    return round(max(perfect - _ALLOWANCE_DB, perfect / 2), 1)


def _derived_insertion_loss(dcm: Dcm, design_level_db: float) -> float:
    """That of a unit with half the stated Q; with no Q, a loss that only a broken unit shows."""
    loss = tuple(2 * value for value in dcm.loss) if any(dcm.loss) else (_HEAVY_LOSS,) * dcm.order
    dissipation = loss_db(_passband(dcm, loss)[:, 1, 0]).max()
    mismatch = -10 * math.log10(max(1 - 10 ** ((_ALLOWANCE_DB - design_level_db) / 10), 0.5))
    return math.ceil(10 * (dissipation + mismatch + _SPARE_LOSS_DB)) / 10


def _passband(dcm: Dcm, loss: tuple[float, ...]) -> Complexes:
    return response(replace(dcm, loss=loss), passband_grid(12 * dcm.order + 1))
