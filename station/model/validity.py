"""Whether a sweep is valid, from its numbers alone. The reader, extraction and acceptance share this."""

import re
from dataclasses import replace

import numpy as np

from station.errors import SweepError
from station.model.arrays import loss_db
from station.model.noise import noise_rms
from station.model.rounding import is_only_rounded
from station.model.sweep import USUAL_LOAD_MATCH, Sweep

COPIED_NOTE = "S22 is a copy of S11, so only S11 and S21 were measured, and only they are used"

_BLANK = 1.001e-10  # -200 dB, which instruments write in a column that they did not measure
_QUIETEST_ANALYSER = 3e-6  # -110 dB on a reflection; computed data are smoother still
_NO_NOISE = 1e-6  # -120 dB: under the quietest analyser with long averaging, and over a file's six digits
_ROUNDING = 2e-3  # of a file with three digits
_GROSS_POWER = 1.25  # about 1 dB of gain, which no calibration error explains
_FAINT = 0.03  # -30 dB: below this, S21 and S12 may both be leakage, which need not be reciprocal
# A PNA writes "S11(Off)", and an ENA "S11:SOLT2(OFF)", or "(--)" if it was never calibrated.
_TRACE_STATE = re.compile(r"\bS\d\d(?::[^\s(]*)?\(\s*([^()\s]*)")
_ALL_OFF = re.compile(
    r"\b(?:correction|calibration|cal)(?: is| was| state)?[ \t:=]+(?:off|none|disabled)\b(?![-\w])"
    r"|^(?:uncorrected|uncalibrated|raw)[. ]data$",
    re.IGNORECASE | re.MULTILINE,
)
_LOAD_MATCH = re.compile(r"\bload match: (\d{1,3}(?:\.\d+)?) dB, not corrected")
_ONE_PATH_ANALYSER = re.compile(r"nanovna|litevna|fieldfox|\bN99\d\d[A-D]\b", re.IGNORECASE)
_FULL_CALIBRATION = "measure all four S-parameters with a full two-port calibration"


def measured_part(sweep: Sweep) -> Sweep:
    """The sweep marked ``one_path`` if S12 and S22 are blank or S22 is a copy of S11; otherwise itself.

    Instruments fill the columns that they did not measure with zeros, or with another trace. Raises
    ``SweepError`` if not even S11 and S21 are there.
    """
    if sweep.one_path or sweep.deembedded:
        return sweep
    traces = {f"S{row + 1}{column + 1}": sweep.s[:, row, column] for row, column in np.ndindex(2, 2)}
    blank = {name for name, trace in traces.items() if np.abs(trace).max() <= _BLANK}
    if len(sweep.s) > 1 and np.ptp(traces["S11"].real) > 0:  # zeros in a file of decibels read as 1
        blank |= {name for name in ("S12", "S22") if (traces[name] == 1).all()}
    if blank in ({"S11", "S22"}, {"S12", "S21"}):  # an ideal line or an ideal short, not a gap in the data
        return sweep
    if missing := sorted(blank & {"S11", "S21"}):
        verb = "are" if len(missing) > 1 else "is"
        raise SweepError(f"{' and '.join(missing)} {verb} all zero; measure S11 and S21 at least")
    for transmission in sorted({"S21", "S12"} - blank):
        for reflection in ("S11", "S22"):
            if len(sweep.s) > 1 and np.array_equal(traces[transmission], traces[reflection]):
                raise SweepError(f"{transmission} is a copy of {reflection}; {_FULL_CALIBRATION}")
    if blank or _is_mirrored(sweep):
        s = sweep.s.copy()
        s[:, 0, 1], s[:, 1, 1] = s[:, 1, 0], 0
        return replace(sweep, s=s, one_path=True, mirrored=not blank)
    return sweep


def is_rounded_model(sweep: Sweep) -> bool:
    """Whether S22 equals S11 and is taken for computed only because rounding explains its scatter.

    Such rounding could also hide the noise of a measurement that was copied, so this proves no real unit.
    """
    return (
        np.array_equal(sweep.s[:, 0, 0], sweep.s[:, 1, 1]) and _has_scatter(sweep) and not _is_mirrored(sweep)
    )


def is_noiseless(sweep: Sweep) -> bool:
    """Whether every trace is smoother than any analyser could measure it."""
    return bool(noise_rms(sweep.frequency_hz, sweep.s).max() < _NO_NOISE)


def correction_was_off(sweep: Sweep) -> bool:
    """Whether the header of its file says that a trace in use was not error-corrected."""
    header = "\n".join(sweep.header)
    off = [state.casefold() in ("off", "--") for state in _TRACE_STATE.findall(header)]
    if len(off) > 4:  # a larger file, of which other ports may have been left out of the calibration
        return all(off)
    return any(off[:2] if sweep.one_path else off) or bool(_ALL_OFF.search(header))


def describe_load_match(sweep: Sweep) -> str:
    """The line of a file's header that `stated_load_match` reads."""
    return f"load match: {-20 * np.log10(sweep.load_match):.1f} dB, not corrected"


def stated_load_match(sweep: Sweep) -> float:
    """What its header says is left uncorrected, or implies by naming a one-path analyser; otherwise 0."""
    header = "\n".join(sweep.header)
    if stated := _LOAD_MATCH.search(header):
        return 10 ** (-float(stated[1]) / 20)
    return USUAL_LOAD_MATCH if sweep.one_path and _ONE_PATH_ANALYSER.search(header) else 0.0


def gross_fault(sweep: Sweep) -> str:
    """Why these data cannot be any filter's, with the remedy; empty if they could be."""
    if not sweep.s.imag.any():
        return "the sweep has magnitudes only; save the phase too"
    power = np.quantile((np.abs(sweep.s) ** 2).sum(axis=1).max(axis=1), 0.9)
    if power > _GROSS_POWER:
        return (
            f"the sweep shows {10 * np.log10(power):.1f} dB of gain, which no filter has; "
            "calibrate the analyser, and check the file's number format"
        )
    forward, backward = sweep.s[:, 1, 0], sweep.s[:, 0, 1]
    strong = np.maximum(np.abs(forward), np.abs(backward)) > max(
        _FAINT, 5 * noise_rms(sweep.frequency_hz, forward)
    )
    if np.linalg.norm((forward - backward)[strong]) > 0.5 * np.linalg.norm(forward[strong]):
        return (
            f"{describe_reciprocity(reciprocity(sweep))}, so the sweep is not reciprocal, as a filter is; "
            "use a full two-port calibration, with no isolator or amplifier inside it"
        )
    return ""


def reciprocity(sweep: Sweep) -> complex:
    """The least-squares ratio of S12 to S21, which is 1 for any filter. The passband decides it."""
    forward, backward = sweep.s[:, 1, 0], sweep.s[:, 0, 1]
    power = np.vdot(forward, forward).real
    return complex(np.vdot(forward, backward) / power) if power else 1.0


def describe_reciprocity(ratio: complex) -> str:
    level_db, degrees = -loss_db(np.asarray(ratio)), np.angle(ratio, deg=True)
    return f"S12 differs from S21 by {level_db:z.2f} dB and {degrees:z.1f} degrees"


def _is_mirrored(sweep: Sweep) -> bool:
    """Computed data of a symmetric filter have S22 = S11 too, but they are passive, and at most rounded.

    The even and odd modes of a symmetric two-port reflect S11 + S21 and S11 - S21.
    """
    s11, s21 = sweep.s[:, 0, 0], sweep.s[:, 1, 0]
    if not np.array_equal(s11, sweep.s[:, 1, 1]):
        return False
    active = np.abs([s11 + s21, s11 - s21]).max() > 1 + _ROUNDING
    if active or _ONE_PATH_ANALYSER.search("\n".join(sweep.header)):
        return True
    return _has_scatter(sweep) and not is_only_rounded(sweep.frequency_hz, s11)


def _has_scatter(sweep: Sweep) -> bool:
    return bool(noise_rms(sweep.frequency_hz, sweep.s[:, 0, 0]) > _QUIETEST_ANALYSER)
