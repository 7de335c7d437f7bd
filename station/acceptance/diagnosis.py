"""Why a unit failed, in the words of someone who can mend it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from station.acceptance.checks import Inspection
from station.acceptance.verdict import Check
from station.extraction import Extraction
from station.model.arrays import loss_db
from station.model.entries import entry_nodes, self_couplings
from station.model.geometry import machining_error
from station.model.response import passband_grid, response, response_and_jacobian, return_loss_db
from station.model.sweep import Sweep
from station.model.template import Template

_NO_TRANSMISSION_DB = 40.0
_NO_REFLECTION_DB = 6.0
_NEAR_DB = 3.0
_POOR_FIT = 0.02
_MOST_NAMED = 4
_WORTH_NAMING = 0.3  # of the greatest effect
_LEAST_DEVIATION = 0.003
_LOW_Q = 0.75  # of the template's


@dataclass(frozen=True)
class _Fault:
    """``effect`` is the most that it alone would change an S-parameter in the passband."""

    effect: float
    sentence: str
    out_of_tolerance: bool = False


def likely_cause(
    failed: Sequence[Check], sweep: Sweep, template: Template, found: Extraction | None, refusal: str
) -> str:
    """Sentences, the likeliest first. ``refusal`` is why there is no extraction, if there is none."""
    if no_filter := _not_a_filter(failed, sweep):
        return no_filter
    causes = _beyond_the_template(failed, sweep, template)
    if found is None:
        return " ".join([*causes, f"The matrix could not be extracted: {refusal.rstrip('.')}."])
    causes += _unstated_loss(failed, template, found)
    causes += _greatest([*_wrong_entries(failed, template, found), *_low_q(template, found)])
    if any(check.kind in ("rejection", "zero") for check in failed):
        causes += _wrong_zeros(template, found)
    if found.fit_rms > _POOR_FIT:
        causes.append("The template's model fits the sweep poorly; check that it is the right product.")
    return (
        " ".join(causes)
        or "No entry of the matrix is clearly out; check the connections and the calibration."
    )


def _not_a_filter(failed: Sequence[Check], sweep: Sweep) -> str:
    if loss_db(sweep.s[:, 1, 0]).min() > _NO_TRANSMISSION_DB:
        return "Nothing passes through: the unit is not connected, has a short, or is far out of tune."
    unselective = any(check.kind == "rejection" for check in failed)
    if unselective and loss_db(sweep.s[:, 0, 0]).min() > _NO_REFLECTION_DB:
        return "The stopband does not reflect, as if a line or a pad were connected instead of the unit."
    return ""


def _beyond_the_template(failed: Sequence[Check], sweep: Sweep, template: Template) -> list[str]:
    grid = sweep.frequency_hz
    cells = np.round(2000 * np.arcsinh(template.band.omega(grid)))
    thinned = grid[(np.diff(cells, prepend=np.inf) != 0) | (np.diff(cells, append=np.inf) != 0)]
    perfect = Inspection(Sweep(thinned, template.response(thinned)), template).response()
    names = {check.name for check in failed}
    for check in (measured.check for measured in perfect):
        if check.name in names and not check.passed:
            value = check.quantity(check.value)
            return [
                f"Even a perfect unit misses '{check.name}', with {value}; review the limit or the design."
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
            _Fault(effect, f"The whole filter is tuned {_offset(shifts.mean(), template)}."),
            *faults.values(),
        ]
    return list(faults.values())


def _describe(entry: str, deviation: float, template: Template) -> str:
    row, column = entry_nodes(entry, template.order)
    if row == column and 1 <= row <= template.order:
        return (
            f"Resonator {row} is tuned {_offset(deviation, template)}{_rework(entry, deviation, template)}."
        )
    if entry not in template.m0:
        return f"There is a stray coupling {entry} of {deviation:.2g}; look for a leak."
    nominal = template.m0[entry]
    if abs(nominal) <= abs(deviation):
        return f"Coupling {entry} is {nominal + deviation:.3f} where {nominal:.3f} is wanted."
    error = f"{abs(deviation / nominal):.1%} too {'strong' if deviation * nominal > 0 else 'weak'}"
    return f"Coupling {entry} is {error}{_rework(entry, deviation, template)}."


def _offset(self_coupling: float, template: Template) -> str:
    """A resonator is in tune where Omega + M = 0, so a positive deviation lowers it."""
    shift_hz = float(template.band.frequency(-self_coupling)) - template.band.center_hz
    return f"{abs(shift_hz) / 1e6:.3g} MHz {'high' if shift_hz > 0 else 'low'}"


def _rework(entry: str, deviation: float, template: Template) -> str:
    found = machining_error(template.geometry, entry, deviation)
    if found is None:
        return ""
    dimension, error_mm = found
    return f", as if its {dimension} were {abs(error_mm):.3f} mm too {'large' if error_mm > 0 else 'small'}"


def _low_q(template: Template, found: Extraction) -> list[_Fault]:
    """The mean decides: a sweep shows the total loss much better than each resonator's share."""
    band, expected, measured = template.band, np.array(template.dcm.loss), np.array(found.dcm.loss)
    if not expected.any() or measured.mean() * _LOW_Q < expected.mean():
        return []
    excess = measured - expected
    if template.order > 2 and excess.max() > 0.6 * excess.sum():
        worst = excess.argmax()
        subject, have, want = f"Resonator {worst + 1} has", measured[worst], expected[worst]
    else:
        subject, have, want = "The resonators have", measured.mean(), expected.mean()
    omega = passband_grid(8 * template.order + 1)
    change = response(replace(template.dcm, loss=found.dcm.loss), omega) - response(template.dcm, omega)
    sentence = (
        f"{subject} a Q of about {band.unloaded_q(have):.0f}, not {band.unloaded_q(want):.0f}; "
        "check the plating, the joints and the screws' contact."
    )
    return [_Fault(float(np.abs(change).max()), sentence)]


def _wrong_zeros(template: Template, found: Extraction) -> list[str]:
    expected, measured = np.array(template.zeros_hz), np.array(found.zeros_hz)
    if not (expected.size and measured.size):
        return []
    shifts = measured[np.abs(measured - expected[:, None]).argmin(axis=1)] - expected
    worst = np.abs(shifts).argmax()
    if not 0.01 < abs(shifts[worst]) / template.band.bandwidth_hz < 0.5:
        return []
    return [f"The zero at {expected[worst] / 1e9:.5g} GHz has moved by {shifts[worst] / 1e6:+.3g} MHz."]
