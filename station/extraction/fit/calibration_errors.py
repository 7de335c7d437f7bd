"""What an analyser's calibration leaves behind: residual directivity, match and tracking."""

import numpy as np

from station.extraction.fit.samples import Samples
from station.model.arrays import Complexes

_LONGEST_ECHO_S = 2.5e-9  # there and back: the length of a connector, a standard and an adapter
_MOST_SHAPES = 6  # enough for a sweep of 800 MHz; in a wider one, the rest counts as misfit
_FAINTEST_SHAPE = 1e-3  # of the first; of an error at -50 dB it leaves less than any analyser's noise


def calibration_errors(samples: Samples, traces: Complexes) -> Complexes:
    """A basis for the first-order effect of residual error terms on the model's ``traces``.

    Returns independent changes of the traces, with shape (changes, 3, frequencies). With complex weights of
    rms 1 they give each of the seven error terms an rms of 1, as a reflection of any delay up to the longest.
    The shapes over frequency are the principal components of those delays.
    """
    s11, s21, s22 = traces
    one, nil = np.ones_like(s11), np.zeros_like(s11)
    directivity = [[one, nil, nil], [nil, nil, one]]
    match = [[s11 * s11, s11 * s21, s21 * s21], [s21 * s21, s21 * s22, s22 * s22]]
    tracking = [[s11, nil, nil], [nil, s21, nil], [nil, nil, s22]]
    terms = np.array([*directivity, *match, *tracking])

    turns = np.pi * samples.band.bandwidth_hz * np.linspace(0, _LONGEST_ECHO_S, 2 * _MOST_SHAPES)
    echoes = np.exp(-1j * turns[:, None] * samples.offset) / np.sqrt(len(turns))
    powers, mixtures = (part[..., -_MOST_SHAPES:] for part in np.linalg.eigh(echoes @ echoes.conj().T))
    shapes = mixtures[:, powers > _FAINTEST_SHAPE**2 * powers[-1]].conj().T @ echoes
    return (terms[:, None] * shapes[:, None]).reshape(-1, *traces.shape)
