"""Whether a measurement can be believed: that of a passive, reciprocal filter that reflects in its stopband.

Each defect that the sweep shows has a size, and puts in doubt only the checks that it could have turned.
So an ordinary bench passes good units and fails bad ones, and a faulty bench does neither.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.ndimage import maximum_filter1d

from station.acceptance.checks import Inspection, MeasuredCheck
from station.acceptance.interpolation import S11, S21, S22, Indices
from station.acceptance.power_balance import (
    StopbandReflection,
    flat_transmission_loss_db,
    measured_power,
    stopband_reflection,
)
from station.extraction import Extraction
from station.model.arrays import Reals, loss_db
from station.model.continuity import bad_points, jumps, lone_points, nulled_aperture, smoothing_aperture
from station.model.noise import roughness
from station.model.rounding import is_only_rounded
from station.model.units import format_frequency
from station.model.validity import correction_was_off, describe_reciprocity, gross_fault, reciprocity

_SMALL = 0.25  # of a limit: the usual 4 to 1 between a tolerance and the uncertainty of its test
_TRACKING_DB = (0.1, 0.5)  # the transmission tracking of a fresh calibration, and of a tired one
_GROSS_TRACKING_DB = 1.0  # no calibration is so far out
_FLAT_SHARE = 0.08  # of the limit on loss: in simulation, what very lossy filters show as flat by mistake
_DRIFT = 0.17  # between S21 and S12: 10 degrees, more than a cable gives when it is moved
_CONNECTORS_DB = 0.2  # there and back; a pair of good connectors loses less
_HALF_POWER_DB = 3.0  # what reflects less in its stopband is not a bare filter
_RESIDUE = (0.03, 0.045)  # in S: directivity, match and tracking in phase, at 40 dB each and at 36 dB
_BETTER_THAN_DESIGN_DB = 4.0  # of return loss; loss and luck give less
_POINTS_PER_RIPPLE = 24  # smoothing over fewer than three of these adds under 0.05 dB of return loss
_ROUND_CUTOFF = 8  # points: twice the reach of the differences that find a break
_CORNER = 10.0  # times the roughness of S21 and the noise; in simulation, sound sweeps stay under 3
_HARMLESS_APERTURE = 0.25  # of the distance to the nearest pole: it adds under 0.05 dB
_NOTABLE = 0.06  # of the magnitude that a limit allows: 0.5 dB
_REACH_OF_A_POINT = 6  # points on each side that an interpolant takes in
_MOST_NAMED = 5
_LEVELS = ("return_loss", "insertion_loss", "rejection")
_RECALIBRATE = "calibrate again at the unit's own ports"


def _nothing(_: MeasuredCheck) -> bool:
    return False


@dataclass(frozen=True)
class Defect:
    """``cause`` names it and its remedy. ``could_turn`` says whether it could have decided a check.

    Apart from such checks, a ``slight`` defect is only noted, a ``serious`` one allows a failure but no
    pass, and a ``gross`` one allows no verdict.
    """

    cause: str
    severity: Literal["slight", "serious", "gross"]
    could_turn: Callable[[MeasuredCheck], bool] = _nothing


def find_defects(
    inspection: Inspection, checks: Sequence[MeasuredCheck], fitted: Extraction | None = None
) -> list[Defect]:
    """All that is wrong with the measurement, the most telling first. Its matrix shows more."""
    sweep = inspection.sweep
    if correction_was_off(sweep):
        cause = "its header says that the analyser's error correction was off; calibrate, and sweep again"
        return [Defect(cause, "gross")]
    if cause := gross_fault(sweep):
        return [Defect(cause, "gross")]
    points, breaks = _breaks(inspection, fitted)
    stopband = stopband_reflection(sweep, inspection.template)
    defects = [*breaks, *_reflection(inspection, checks, stopband), *_transmission(inspection)]
    if not all(each.fails_broadly for each in checks if each.requirement.port):  # else it is far from tuned
        defects = [*_smoothing(inspection, checks, points), *defects]
        defects += _flat_loss(inspection, stopband, fitted)
    return [*defects, *_load_match(inspection)]


def _load_match(inspection: Inspection) -> Iterator[Defect]:
    """It adds S21 S12 times itself to a reflection, and S22 times itself to S21 as a share, in any phase."""
    sweep = inspection.sweep
    if not sweep.load_match:
        return
    echo = sweep.load_match * np.abs(inspection.traces.values[inspection.passband, S21]).max(initial=0) ** 2
    stopband_db, match = 20 * np.log10(1 + sweep.load_match), inspection.requirements[0].allowed_ratio
    error_db = {
        "rejection": stopband_db,
        "insertion_loss": match * stopband_db,
        "ripple": 2 * match * stopband_db,
    }

    def could_turn(each: MeasuredCheck) -> bool:
        if each.requirement.port:
            return bool(abs(10 ** (-each.check.value / 20) - each.requirement.allowed_ratio) < echo)
        return bool(abs(each.check.margin) < error_db.get(each.check.kind, 0))

    left_db, proof_db = loss_db(np.array([sweep.load_match, max(match - echo, 1e-3)]))
    beyond = "" if sweep.one_path else " beyond what the two sweeps show of it"
    yield Defect(
        f"the analyser's load match is not corrected, and may be {left_db:.0f} dB{beyond}, so the return "
        f"loss must read {proof_db:.1f} dB to prove its limit; use 'station calibrate' on a NanoVNA, or "
        "calibrate with a 10 dB pad on port 2 and give the bench's load_match_db",
        "slight",
        could_turn,
    )


def _reflection(
    inspection: Inspection, checks: Sequence[MeasuredCheck], stopband: StopbandReflection | None
) -> Iterator[Defect]:
    """A loss before the unit flatters its return loss, and an error of the calibration adds to it."""
    if stopband is None:
        yield _unconfirmed(inspection, checks)
        return
    shortfall_db = stopband.shortfall_db
    if (shortfall_db > _CONNECTORS_DB + stopband.resonators_db).any():
        shifts = {S11: shortfall_db[0], S22: shortfall_db[-1], S21: shortfall_db.mean()}
        yield Defect(
            _describe_shortfall(inspection, shortfall_db),
            "gross" if (shortfall_db > _HALF_POWER_DB + stopband.resonators_db).any() else "slight",
            lambda each: each.check.kind in _LEVELS and each.turns_on(-shifts[each.trace]),
        )
    error = stopband.excess.max() - 2 * inspection.traces.noise.max()
    if error > np.clip(_SMALL * checks[0].requirement.allowed_ratio, *_RESIDUE):
        yield _calibration_error(int(stopband.excess.argmax()) + 1, error)


def _calibration_error(port: int, error: float) -> Defect:
    """The unit's loss, and the phases that happen to be swept, hide part of it, and all at the other port."""
    gain_db = 20 * np.log10(1 + error)

    def could_turn(each: MeasuredCheck) -> bool:
        if not each.requirement.port:
            return _transmission_within(gain_db)(each)
        return bool(abs(10 ** (-each.check.value / 20) - each.requirement.allowed_ratio) < 3 * error)

    return Defect(
        f"port {port} reflects {gain_db:.2f} dB more than it is sent, so the calibration is wrong, and hides "
        f"any return loss above {loss_db(np.asarray(error)):.0f} dB; {_RECALIBRATE}",
        "gross" if gain_db > _GROSS_TRACKING_DB else "slight",
        could_turn,
    )


def _describe_shortfall(inspection: Inspection, shortfall_db: Reals) -> str:
    reflected, transmitted = measured_power(inspection.sweep)
    levels = " and ".join(f"{db:.1f} dB at port {port}" for port, db in enumerate(shortfall_db, start=1))
    seen = f"a filter reflects nearly all in its stopband, but this sweep loses {levels}"
    passed_db = loss_db(np.sqrt(transmitted[:, 0]))
    if np.ptp(passed_db) < _HALF_POWER_DB:
        return f"{seen}, as if a line or a pad, or two loads, were connected instead of the unit"
    noise = inspection.traces.noise[[S11, S22][: len(shortfall_db)]]
    if (np.sqrt(np.median(reflected, axis=0)) < 3 * noise).any():
        return f"{seen}: a reflection is only noise; check the analyser's traces, and {_RECALIBRATE}"
    if passed_db.min() < shortfall_db.sum() / 2 - _TRACKING_DB[1]:
        return (
            f"{seen}, and less in transmission: a wrong calibration, such as pads that only the thru "
            f"took out; {_RECALIBRATE}"
        )
    pads = [f"{db / 2:.1f}" for db in shortfall_db[[0, -1]]]
    where = f"{pads[0]} dB at each port" if pads[0] == pads[1] else f"{pads[0]} dB and {pads[1]} dB"
    return (
        f"{seen}, as through pads or cables of {where}; {_RECALIBRATE}, or declare them in the spec, "
        f"as pads_db = [{', '.join(pads)}] under [ports]"
    )


def _unconfirmed(inspection: Inspection, checks: Sequence[MeasuredCheck]) -> Defect:
    """With no stopband in the sweep, only the design says what return loss can be believed."""
    template, each = inspection.template, checks[0].requirement
    perfect = template.response(each.grid(template, inspection.sweep.frequency_hz))
    believable_db = max(loss_db(perfect[:, 0, 0]).min(), template.return_loss_db) + _BETTER_THAN_DESIGN_DB
    too_good = any(each.check.value > believable_db for each in checks if each.requirement.port)
    cause = "the sweep does not reach the stopband, whose full reflection would confirm the calibration"
    if too_good:
        return Defect(f"the return loss is better than the design's, and {cause}; widen the sweep", "serious")
    return Defect(cause, "slight")


def _transmission(inspection: Inspection) -> Iterator[Defect]:
    """Gain in the passband, and a difference between S21 and S12."""
    sweep, noise = inspection.sweep, inspection.traces.noise[S21]
    reflected, transmitted = (power[inspection.passband] for power in measured_power(sweep))
    passing = transmitted.max(axis=1) > np.maximum(reflected.max(axis=1), (10 * noise) ** 2)
    if passing.sum() < 3:
        return
    limit_db = inspection.allowed_loss_db
    small_db = float(np.clip(_SMALL * limit_db, *_TRACKING_DB))

    magnitude = np.sqrt(np.quantile((reflected + transmitted)[passing], 0.75, axis=0).max()) - noise
    if (gain_db := 20 * np.log10(magnitude)) > small_db:
        yield Defect(
            f"the passband shows {gain_db:.2f} dB of gain, which no filter has, beside a limit of "
            f"{limit_db:g} dB on its loss; {_RECALIBRATE}, and check any pads that the spec declares",
            "gross" if gain_db > _GROSS_TRACKING_DB else "serious",
            _transmission_within(2 * gain_db + limit_db),  # the unit's own loss hides more of it
        )

    forward, backward = (sweep.s[inspection.passband][passing][:, row, 1 - row] for row in (1, 0))
    ratio = reciprocity(sweep)
    apart = np.median(np.abs(backward - forward) - 2 * noise) / np.median(np.abs(forward))
    if (apart_db := abs(20 * np.log10(np.median(np.abs(backward / forward))))) > small_db or apart > _DRIFT:
        yield Defect(
            f"{describe_reciprocity(ratio)}, so the sweep is not reciprocal, as a filter is; {_RECALIBRATE}, "
            "with a full two-port calibration",
            "gross" if apart_db > _GROSS_TRACKING_DB else "serious",
            _transmission_within(apart_db),
        )


def _transmission_within(error_db: float) -> Callable[[MeasuredCheck], bool]:
    return lambda each: each.trace == S21 and each.check.unit == "dB" and abs(each.check.margin) < error_db


def _flat_loss(
    inspection: Inspection, stopband: StopbandReflection | None, fitted: Extraction | None
) -> Iterator[Defect]:
    """A wrong thru, whose gain may hide under the unit's loss, or whose loss may pass for the unit's."""
    if stopband is None:
        return
    sweep, template = inspection.sweep, inspection.template
    flat_db = flat_transmission_loss_db(sweep, template)
    if fitted and not flat_db:  # a detuned unit does not store its energy as the template does
        facing = sweep.flipped() if fitted.reversed else sweep
        flat_db = flat_transmission_loss_db(facing, replace(template, dcm=fitted.whole))
    least_db = max(_TRACKING_DB[0], _FLAT_SHARE * inspection.allowed_loss_db)
    if flat_db and abs(flat_db - stopband.shortfall_db.mean()) > least_db:
        yield Defect(
            f"S21 has {abs(flat_db):.2f} dB of {'loss' if flat_db > 0 else 'gain'} that is the same at every "
            f"frequency, as no resonator's loss is: a wrong thru calibration, or a pad; {_RECALIBRATE}",
            "slight",
            lambda each: each.trace == S21 and each.check.kind in _LEVELS and each.turns_on(-flat_db),
        )


def _breaks(inspection: Inspection, fitted: Extraction | None) -> tuple[Indices, list[Defect]]:
    """The bad points; and they and the jumps as defects, where they are large beside what a limit allows."""
    traces, grid = inspection.traces, inspection.traces.frequency_hz
    steady = traces.values * np.exp(-1j * inspection.own_phase)[:, None]
    points, offsets = bad_points(grid, steady, traces.noise)
    off_model, distances = _off_model(inspection, fitted)
    points, first = np.unique(np.concatenate([off_model, points]), return_index=True)
    offsets = np.concatenate([distances, offsets])[first]
    steps, sizes = jumps(grid, steady, traces.noise)
    alone = (np.abs(steps[:, None] - points) > 3).all(axis=1)
    findings = (
        (points, offsets, "there are bad points, or spurs narrower than a step, at {}; sweep again"),
        (
            steps[alone],
            sizes[alone],
            "the traces jump at {}, as if part were stale or the unit moved; sweep again",
        ),
    )
    match = inspection.requirements[0].allowed_ratio
    deepest = min(
        (each.allowed_ratio for each in inspection.requirements if each.kind == "rejection"), default=match
    )
    defects = []
    for places, errors, sentence in findings:
        allowed = np.full(errors.shape, match)
        allowed[:, S21] = np.maximum(deepest, match * np.abs(traces.values[places, S21]))
        notable = np.asarray((errors > _NOTABLE * allowed).any(axis=1))
        guide = inspection.template.guide
        if guide and grid[0] < guide.cutoff_hz:  # where the phase of its port lines turns a corner
            notable &= np.abs(places - np.searchsorted(grid, guide.cutoff_hz)) > _ROUND_CUTOFF
        unsure = notable & ~np.isin(places, off_model)
        notable[unsure] = (errors[unsure] > _own_roughness(inspection, places[unsure])).any(axis=1)
        if notable.any():
            cause = sentence.format(_listed(grid[places[notable]]))
            defects.append(Defect(cause, "slight", _spoils(inspection, places[notable], errors[notable])))
    return points, defects


def _off_model(inspection: Inspection, fitted: Extraction | None) -> tuple[Indices, Reals]:
    """Bad points of the passband that only a model shows, as at a coarsely swept edge; and how far off."""
    sweep, band = inspection.sweep, inspection.passband
    if fitted is None or band.stop <= band.start:
        return np.empty(0, dtype=np.intp), np.empty((0, 3))
    near = np.arange(max(band.start - 3, 0), min(band.stop + 3, len(sweep.s)))
    misfit = np.abs(sweep.s[near] - fitted.response(sweep.frequency_hz[near]))
    misfit[:, :, 1] *= not sweep.one_path
    found = lone_points(misfit.reshape(-1, 4), inspection.traces.noise.max())
    return near[found], misfit[found][:, [0, 1, 1], [0, 1, 0]]


def _own_roughness(inspection: Inspection, places: Indices) -> Reals:
    """How abrupt a perfect unit's traces look around these points, as they do at a coarsely swept edge."""
    if not places.size:
        return np.empty((0, 3))
    around = (places[:, None] + np.arange(-3, 5)).clip(0, len(inspection.omega) - 1)
    s = inspection.template.response(inspection.sweep.frequency_hz[around.ravel()])
    steady = s[:, [0, 1, 1], [0, 1, 0]].reshape(*around.shape, 3) * np.exp(
        -1j * inspection.own_phase[around, None]
    )
    return 2 * np.abs(np.diff(steady, 3, axis=1)).max(axis=1)


def _spoils(inspection: Inspection, places: Indices, errors: Reals) -> Callable[[MeasuredCheck], bool]:
    def could_turn(measured: MeasuredCheck) -> bool:
        each, check = measured.requirement, measured.check
        band = inspection.traces.within(each.low_hz, each.high_hz)
        near = (band.start - _REACH_OF_A_POINT <= places) & (places < band.stop + _REACH_OF_A_POINT)
        if check.passed:
            room = each.allowed_ratio if check.bound == "min" else inspection.requirements[0].allowed_ratio
            return bool((errors[near, measured.trace] > _SMALL * room).any())
        if measured.fails_broadly:  # only a stale stretch does that, and a mask may be short enough for one
            spanned = len(places) == 2 and places[0] < band.start and band.stop <= places[1] + 1
            return bool(spanned or (check.kind == "rejection" and near.any()))
        return bool(near.any() or len(places) > 1)  # where several points are bad, others may be too

    return could_turn


def _listed(frequency_hz: Reals) -> str:
    named = [format_frequency(each) for each in frequency_hz[:_MOST_NAMED]]
    if rest := len(frequency_hz) - len(named):
        named.append(f"{rest} more")
    return " and ".join(filter(None, [", ".join(named[:-1]), named[-1]]))


def _smoothing(inspection: Inspection, checks: Sequence[MeasuredCheck], bad: Indices) -> Iterator[Defect]:
    """Smoothing lowers the peaks of the reflection. It shows in the noise, or at the nulls."""
    sweep = inspection.sweep
    values = inspection.traces.values[:, [S11, S21] if sweep.one_path else slice(None)]
    aperture = smoothing_aperture(sweep.frequency_hz, values)
    if aperture > 1 and is_only_rounded(sweep.frequency_hz, sweep.s[:, 0, 0]):  # which is not white
        aperture = 1
    if aperture == 1:  # a trace that repeats another would count twice
        aperture = nulled_aperture(
            np.unique(sweep.s[:, :, : 2 - sweep.one_path].reshape(len(sweep.s), -1), axis=1)
        )
    steps = np.diff(inspection.omega[inspection.passband])
    if not steps.size:
        return
    if aperture > 1 and aperture * steps.max() > _HARMLESS_APERTURE * np.abs(inspection.poles.imag).min():
        seen = f"it shows a moving average over {aperture} points"
    elif _has_corners(inspection, checks[0].requirement.allowed_ratio, bad):
        seen = "its reflection has corners where a filter has nulls"
    else:
        return
    yield Defect(
        f"the sweep seems to be smoothed, which flatters a unit: {seen}; turn smoothing off, and sweep again",
        "serious",
        lambda each: not (each.fails_broadly and each.requirement.port),
    )


def _has_corners(inspection: Inspection, allowed: float, bad: Indices) -> bool:
    """S11 and S21 share their poles, so neither is much the rougher, unless decibels were averaged."""
    traces, band = inspection.traces, inspection.passband
    stride = max((band.stop - band.start) // (_POINTS_PER_RIPPLE * inspection.template.order), 1)
    points = np.setdiff1d(np.arange(band.start, band.stop, stride), bad)
    grid, values = traces.frequency_hz[points], traces.values[points]
    if len(grid) < 16:
        return False
    rough = roughness(grid, values, np.arange(len(grid) - 6))
    usual = maximum_filter1d(rough[:, S21], 7)[:, None] + traces.noise[[S11, S22]]
    corners = rough[:, [S11, S22]] > np.maximum(_CORNER * usual, allowed / 200)
    # One place, which is in seven runs, could be a resonance that only the reflection sees.
    return bool(corners.sum(axis=0).max() > 7)
