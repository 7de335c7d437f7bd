"""How far each sample can be trusted, judged from the residual of the fit itself.

The error has two parts. Noise is independent from point to point. Misfit is smooth, so more points do
not average it away; it grows far from the band, and in S21 it shrinks with the signal.
"""

from dataclasses import dataclass

import numpy as np

from station.extraction.fit.prior import DETUNED, NEGLIGIBLE
from station.extraction.fit.problem import SHORT_MISFIT_CORRELATION, Problem, State
from station.extraction.fit.samples import smoothed
from station.model.arrays import Reals

# The one scale on which a misfit is judged, as an rms in S.
CALIBRATION_MISFIT = 7e-4  # the most that a good calibration, at -60 dB, leaves in the residual
FOLDED_MISFIT = 2e-3  # what real couplings in another form than the filter's own commonly leave
POOR_MISFIT = 0.01  # a tenth of the reflection at 20 dB of return loss; it is warned of
GROSS_MISFIT = 0.05  # half of that reflection; it is refused

_UNSEEN_MISFIT = 1e-5, 1e-4  # assumed where none shows: from a field solver's error to the best calibration's
_STOPBAND_ERROR = 0.1  # assumed share of S21 that a good model may miss, deep in the stopband
_STOPBAND_GAIN = 300  # a closer model is assumed to miss less: this many times its misfit, as a share
_LEAST_REACH = 2.4  # in Omega: full weight reaches past |Omega| = 2, up to which fit_rms is taken


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """``weights`` turn the real and imaginary parts of the residual into standard deviations."""

    noise: float
    misfit: float
    weights: Reals


def estimate_noise_model(problem: Problem, state: State, far_misfit: float | None = None) -> NoiseModel:
    """The noise, the misfit and each sample's weight, from the residual of ``state``.

    A smooth error as large as the noise would not show in the residual, so one is assumed. A model that has
    the calibration's errors among its unknowns needs no such allowance. It gives ``far_misfit`` instead: the
    rms that it may miss one half bandwidth past the outermost resonance, which falls as Omega^4 toward the
    band.
    """
    prior, samples = problem.prior, problem.samples
    omega, points = samples.omega, len(samples.omega)
    reach = max(_LEAST_REACH, np.abs(prior.resonances(state.values)).max() + 1)
    growth = 1 + (omega / reach) ** 8

    # Far out lie spurious resonances. They are ignored, unless they may be this unit's detuned resonators.
    is_foreign = (np.abs(omega) > reach) & (prior.detuning(state.values) < DETUNED)
    local = smoothed(np.abs(state.residual) ** 2)

    noise, misfit = _split(state, samples.measured[:, None] * ~is_foreign / growth, samples.floor)
    if far_misfit is None:
        unseen, far_misfit = max(np.clip(np.sqrt(noise), *_UNSEEN_MISFIT), problem.allowance), 0.0
    else:
        unseen = NEGLIGIBLE
    assumed_misfit = max(misfit, unseen**2)
    alike = max(points * problem.misfit_correlation, 1)  # neighbouring points that share one misfit
    variance = noise + alike * growth * np.maximum(assumed_misfit, is_foreign * (local - noise))
    variance += alike * (growth - 1) * far_misfit**2
    deep = min(_STOPBAND_ERROR**2, _STOPBAND_GAIN**2 * assumed_misfit) * samples.transmitted_power + local[1]
    variance[1] = np.minimum(variance[1], samples.floor**2 + max(points * SHORT_MISFIT_CORRELATION, 1) * deep)
    return NoiseModel(
        float(np.sqrt(noise)), float(np.sqrt(misfit)), np.sqrt(2 * samples.measured[:, None] / variance)
    )


def _split(state: State, counted: Reals, floor: float) -> tuple[float, float]:
    """The power of the noise and of the misfit, which is the residual's autocorrelation at one point."""
    lines = state.boxes.lines
    residual = state.residual * counted * np.abs(lines) / lines  # without the lines' phase
    count = np.sum(counted**2)
    power = np.sum(np.abs(residual) ** 2) / count
    shared = np.sum(residual[:, 1:] * residual[:, :-1].conj()).real / count
    noise = max(power - max(shared, 0), floor**2)
    return noise, max(shared - 2 * noise / np.sqrt(count), 0)  # less what chance alone would share
