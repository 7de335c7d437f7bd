"""Why a unit failed, in the words of someone who can mend it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from station.acceptance.checks import Inspection
from station.acceptance.interpolation import S21
from station.acceptance.verdict import Check
from station.acceptance.wording import describe_detuning, describe_entry, describe_loss, describe_rework
from station.extraction import Extraction
from station.model.arrays import loss_db
from station.model.entries import self_couplings
from station.model.response import passband_grid, response, response_and_jacobian, return_loss_db
from station.model.template import Template
from station.model.units import format_frequency

POOR_FIT = 0.02  # in rms |S|: a fifth of the reflection at 20 dB

_NO_TRANSMISSION_DB = 40.0  # no filter that is near its band loses so much
_NEAR_DB = 3.0  # of return loss: further below what its Q allows, a unit has other faults too
_MOST_NAMED = 4  # as many as a person acts on at once
_WORTH_NAMING = 0.3  # of the greatest effect
_LEAST_DEVIATION = 0.003  # in M0: it moves a 20 dB return loss by about 0.3 dB
_SPUR_REACH = 0.25  # of the bandwidth: the design's own lobes are broader
_SPUR_DB = 3.0  # a resonance stands at least this far above a stopband


@dataclass(frozen=True)
class _Fault:
    """``effect`` is the most that it alone would change an S-parameter in the passband."""

    effect: float
    sentence: str
    out_of_tolerance: bool = False


def likely_cause(
    failed: Sequence[Check], inspection: Inspection, found: Extraction | None, refusal: str, marginal: str
) -> str:
    """Sentences, the likeliest first.

    ``refusal`` is why there is no extraction, if there is none, and ``marginal`` describes a near miss.
    """
    template = inspection.template
    if loss_db(inspection.sweep.s[:, 1, 0]).min() > _NO_TRANSMISSION_DB:
        return "Nothing passes through: the unit is not connected, has a short, or is far out of tune."
    spurs = {check.name: spur for check in failed if (spur := _spur(check, inspection, found))}
    causes = [*_beyond_the_template(failed, inspection), *dict.fromkeys(spurs.values())]
    if len(spurs) == len(failed):  # no screw removes a spur, and the fit has bent to follow it
        return " ".join(causes)
    causes += [marginal] if marginal else []
    if found is None:
        return " ".join([*causes, f"The matrix could not be extracted: {refusal.rstrip('.')}."])
    causes += _unstated_loss(failed, template, found)
    causes += _greatest([*_wrong_entries(failed, template, found), *_low_q(template, found)])
    if any(check.kind in ("rejection", "zero") for check in failed):
        causes += _wrong_zeros(template, found)
        causes += _wrong_slopes(failed, template, found)
    if found.fit_rms > POOR_FIT:
        causes.append("The template's model fits the sweep poorly; check that it is the right product.")
    return (
        " ".join(causes)
        or "No entry of the matrix is clearly out; check the connections and the calibration."
    )


def _spur(check: Check, inspection: Inspection, found: Extraction | None) -> str:
    """A narrow peak in the stopband, or dip in the passband, that the unit's own resonators do not make."""
    if check.kind not in ("rejection", "insertion_loss", "ripple") or check.frequency_hz is None:
        return ""
    traces, template, worst_hz = inspection.traces, inspection.template, check.frequency_hz
    # A far spur is broad, since its width goes with its own frequency and not with the filter's bandwidth.
    reach_hz = _SPUR_REACH * max(template.band.bandwidth_hz, abs(worst_hz - template.band.center_hz))
    low_hz, high_hz = np.clip([worst_hz - reach_hz, worst_hz + reach_hz], *traces.frequency_hz[[0, -1]])
    sign, least_db = (1, _SPUR_DB) if check.kind == "rejection" else (-1, -check.margin)
    frequency_hz, values = traces.around_extremes(low_hz, high_hz)
    loss = loss_db(values[:, S21])
    beyond = sign * (loss_db((found or template).response(frequency_hz)[:, 1, 0]) - loss)
    # The model's own nulls are never quite the unit's, so only the strongest points count.
    at_worst = np.abs(frequency_hz - worst_hz).argmin()
    peak = np.argmin(np.where(beyond >= beyond[at_worst] - _SPUR_DB / 2, sign * loss, np.inf))
    sides = (loss[frequency_hz < frequency_hz[peak]], loss[frequency_hz > frequency_hz[peak]])
    stands_out = all(side.size and (sign * (side - loss[peak])).max() > least_db for side in sides)
    if not (stands_out and beyond[at_worst] > least_db / 2):
        return ""
    where = format_frequency(float(f"{frequency_hz[peak]:.5g}"))
    return (
        f"There is a spur at {where}, where S21 {'rises' if sign > 0 else 'dips'} to -{loss[peak]:.1f} dB; "
        "look for a resonance of the housing, a long screw or a higher mode."
    )


def _beyond_the_template(failed: Sequence[Check], inspection: Inspection) -> list[str]:
    template, grid = inspection.template, inspection.sweep.frequency_hz
    cells = np.round(2000 * np.arcsinh(inspection.omega))
    thinned = grid[(np.diff(cells, prepend=np.inf) != 0) | (np.diff(cells, append=np.inf) != 0)]
    perfect = Inspection(template.sweep(thinned), template).response()
    names = {check.name for check in failed}
    for check in (measured.check for measured in perfect):
        if check.name in names and not check.passed:
            value = check.quantity(check.value)
            return [
                f"Even a perfect unit misses '{check.name}', with {value}; review the limit or the design."
            ]
    return []


def _wrong_slopes(failed: Sequence[Check], template: Template, found: Extraction) -> list[str]:
    """Couplings that change with frequency lift one skirt, though each is right at the centre."""
    as_designed = replace(found.whole, md=template.dcm.md)
    for check in failed:
        if check.kind != "rejection" or check.frequency_hz is None:
            continue
        omega = template.band.omega(np.array([check.frequency_hz]))
        designed_db, own_db = (loss_db(response(dcm, omega)[0, 1, 0]) for dcm in (as_designed, found.whole))
        if designed_db - own_db > -check.margin:
            return [
                f"The couplings' slopes are not the template's, which costs {designed_db - own_db:.1f} dB of "
                f"'{check.name}'. No screw changes a slope: put them in the template, and review the mask."
            ]
    return []


def _unstated_loss(failed: Sequence[Check], template: Template, found: Extraction) -> list[str]:
    missed = [check for check in failed if check.kind == "return_loss"]
    if any(template.dcm.loss) or not missed:
        return []
    check, loss = missed[0], float(np.mean(found.dcm.loss))
    best = return_loss_db(replace(template.dcm, loss=(loss,) * template.order))
    if (
        not check.margin_of(best) < 0 <= check.margin_of(template.return_loss_db)
        or check.value < best - _NEAR_DB
    ):
        return []
    q = template.band.unloaded_q(loss)
    return [
        f"With this unit's Q of about {q:.0f}, the design gives {best:.1f} dB; state unloaded_q in the spec."
    ]


def _greatest(faults: list[_Fault]) -> list[str]:
    greatest = max((fault.effect for fault in faults), default=0.0)
    named = [fault for fault in faults if fault.out_of_tolerance or fault.effect >= _WORTH_NAMING * greatest]
    named.sort(key=lambda fault: (fault.out_of_tolerance, fault.effect), reverse=True)
    sentences = [fault.sentence for fault in named[:_MOST_NAMED]]
    rest = len(named) - len(sentences)
    return [*sentences, f"{rest} more {'is' if rest == 1 else 'are'} out by less."] if rest else sentences


def _wrong_entries(failed: Sequence[Check], template: Template, found: Extraction) -> list[_Fault]:
    """Those out of tolerance, and those whose deviation stands clear of its uncertainty."""
    deviations, sigmas = {**found.strays, **found.deviation}, found.uncertainty
    _, jacobian = response_and_jacobian(template.dcm, passband_grid(8 * template.order + 1), list(deviations))
    strengths = dict(zip(deviations, np.abs(jacobian).max(axis=(0, 2, 3)).tolist(), strict=True))
    names = {check.name for check in failed}
    faults = {}
    for entry, deviation in deviations.items():
        clear = entry not in found.unseen and abs(deviation) > max(3 * sigmas.get(entry, 0), _LEAST_DEVIATION)
        if clear or f"Entry {entry}" in names:
            effect = abs(deviation) * strengths[entry]
            faults[entry] = _Fault(effect, _describe(entry, deviation, template), f"Entry {entry}" in names)

    resonators = self_couplings(template.order)
    shifts = np.array([deviations.get(entry, 0.0) for entry in resonators])
    if template.order > 1 and faults.keys() >= set(resonators) and np.ptp(shifts) < abs(shifts.mean()) / 2:
        effect = max(faults.pop(entry).effect for entry in resonators)
        return [
            _Fault(effect, f"The whole filter is tuned {describe_detuning(shifts.mean(), template)}."),
            *faults.values(),
        ]
    return list(faults.values())


def _describe(entry: str, deviation: float, template: Template) -> str:
    remedy = describe_rework(entry, deviation, template) if entry in template.m0 else "; look for a leak"
    return f"{describe_entry(entry, deviation, template)}{remedy}."


def _low_q(template: Template, found: Extraction) -> list[_Fault]:
    if not (sentence := describe_loss(template, found.dcm.loss)):
        return []
    omega = passband_grid(8 * template.order + 1)
    change = response(replace(template.dcm, loss=found.dcm.loss), omega) - response(template.dcm, omega)
    return [_Fault(float(np.abs(change).max()), sentence)]


def _wrong_zeros(template: Template, found: Extraction) -> list[str]:
    expected, measured = np.array(template.zeros_hz), np.array(found.zeros_hz + found.unconfirmed_zeros_hz)
    if not (expected.size and measured.size):
        return []
    shifts = measured[np.abs(measured - expected[:, None]).argmin(axis=1)] - expected
    worst = np.abs(shifts).argmax()
    if not 0.01 < abs(shifts[worst]) / template.band.bandwidth_hz < 0.5:
        return []
    return [f"The zero at {expected[worst] / 1e9:.5g} GHz has moved by {shifts[worst] / 1e6:+.3g} MHz."]
