"""The order and the zeros that rejection masks call for, against the classical approximations."""

import numpy as np
import pytest
from scipy import signal

from station.errors import InputError
from station.files.spec import parse_spec
from station.model.arrays import loss_db
from station.model.response import response
from station.synthesis import synthesise
from tests.synthesis.test_prototypes import BAND

RIPPLE_DB = 0.05


def for_masks(text, *masks):
    rows = ("{{ from = {}, to = {}, db = {} }}".format(*BAND.frequency(ends), db) for *ends, db in masks)
    head = f'center = "2 GHz"\nbandwidth = "40 MHz"\nripple_db = {RIPPLE_DB}\n'
    return synthesise(parse_spec(f"{head}{text}\n[limits]\nrejection = [{', '.join(rows)}]", "s", None))


def least_margin_db(result, *masks):
    s21 = (response(result.template.dcm, np.linspace(low, high, 3000))[:, 1, 0] for low, high, _ in masks)
    return min(loss_db(each).min() - mask[2] for each, mask in zip(s21, masks, strict=True))


@pytest.mark.parametrize(("edge", "level_db"), [(1.3, 40), (2, 60), (5, 30)])
def test_an_inline_filter_has_chebyshev_s_order(edge, level_db):
    order, _ = signal.cheb1ord(1, edge, RIPPLE_DB, level_db, analog=True)
    assert for_masks('topology = "inline"', (edge, 20, level_db)).template.order == order


def test_a_symmetric_mask_gives_cauer_s_zeros():
    zeros, poles, gain = signal.ellipap(5, RIPPLE_DB, 50)
    omega, s21 = signal.freqs_zpk(zeros, poles, gain, np.linspace(1, 3, 20_001))
    edge = omega[np.argmax(loss_db(s21) > 50)]
    masks = (-900, -edge, 55), (edge, 900, 55)  # out of reach, so that every zero is used
    result = for_masks('order = 5\nmax_zeros = 4\ndispersive_couplings = ["1-3", "3-5"]', *masks)
    assert BAND.omega(result.template.zeros_hz) == pytest.approx(np.sort(zeros.imag), rel=0.003)
    assert result.mask_margin_db == pytest.approx(-5, abs=0.1)
    assert not result.met


def test_the_order_is_the_least_that_meets_uneven_masks_with_loss():
    masks, q = [(-20, -1.6, 40), (1.25, 2, 50), (2, 30, 65)], "[resonators]\nunloaded_q = 1500"
    result = for_masks(q, *masks)
    assert result.met
    assert least_margin_db(result, *masks) == pytest.approx(result.mask_margin_db, abs=0.1)
    assert result.mask_margin_db > 0
    assert not for_masks(f"order = {result.template.order - 1}\nmax_zeros = 9\n{q}", *masks).met


def test_a_low_q_fills_in_a_close_null_and_so_costs_a_resonator():
    mask = (1.1, 1.11, 60)
    lossless, lossy = (for_masks(text, mask) for text in ("", "[resonators]\nunloaded_q = 1500"))
    assert lossy.template.order > lossless.template.order
    assert least_margin_db(lossy, mask) > 0


def test_a_mask_from_dc_and_the_drift_are_allowed_for():
    text = 'passband = ["1.98 GHz", "2.02 GHz"]\nreturn_loss_db = 20\ntopology = "inline"\n'
    text += 'limits.rejection = [{ from = "DC", to = "1.974 GHz", db = 40 }]\n'
    drift = 'temperature = { min_c = -40, max_c = 85, material = "brass" }'
    steady, drifting = (synthesise(parse_spec(text + more, "s", None)) for more in ("", drift))
    assert drifting.met
    assert drifting.template.order > steady.template.order


def test_given_zeros_are_kept():
    result = for_masks(f"zeros = [{BAND.frequency(1.4)}]", (1.3, 5, 50))
    assert BAND.omega(result.template.zeros_hz) == pytest.approx([1.4])
    assert least_margin_db(result, (1.3, 5, 50)) > 0


def test_couplings_cannot_be_named_without_the_order():
    with pytest.raises(InputError, match="names couplings"):
        for_masks('cross_couplings = ["1-3"]', (1.3, 5, 50))
