"""Limits as datasheets give them, from the spec's text to the verdict."""

import json
from dataclasses import replace

import numpy as np
import pytest
import skrf

from station.acceptance import (
    Check,
    SweepError,
    as_specified,
    judge,
    judged_band_hz,
    judged_masks,
    requirements,
)
from station.errors import InputError
from station.files.spec import load_spec, parse_spec
from station.files.template import format_template, parse_template
from station.files.touchstone import write_touchstone
from station.model.deembedding import embed
from station.model.limits import Limits, Mask
from station.model.response import response_and_jacobian
from station.model.sweep import Sweep
from tests.acceptance.units import BAND, bundled, chebyshev, check_of, detuned, grid, measure

SPEC = 'order = 5\ncenter = "11 GHz"\nbandwidth = "200 MHz"\nreturn_loss_db = 22\n'
HOT = '[temperature]\nmin_c = -40\nmax_c = 85\nmaterial = "Aluminum"\n'
DESIGN = chebyshev(5, 22, q=5000)


def stored(limits):
    """The template with these limits, once saved and opened again."""
    template = replace(DESIGN, limits=limits)
    opened = parse_template(format_template(template), "saved")
    assert opened.limits == limits
    return opened


def product(text):
    return stored(parse_spec(SPEC + text, "my.toml", None).limits)


def test_a_template_without_the_newer_limits_holds_no_trace_of_them():
    assert json.loads(format_template(product("[limits]\nreturn_loss_db = 20")))["limits"] == {
        "return_loss_db": 20
    }


def test_a_narrower_judged_band_passes_a_unit_that_misses_the_designs_edge():
    shifted = measure(detuned(DESIGN.dcm, {f"{k}-{k}": 0.1 for k in range(1, 6)}))
    limits = "[limits]\ngroup_delay_variation_ns = 99\n"
    whole, narrower = (
        judge(shifted, product(limits + text), explain=False)
        for text in ("", 'passband = ["10.92 GHz", "11.08 GHz"]')
    )
    assert narrower.passed and not whole.passed
    assert narrower.checks[-1].value < 0.7 * whole.checks[-1].value


@pytest.mark.parametrize("start", ['"DC"', '"0 MHz"', "0"])
def test_a_mask_from_dc_is_judged_from_the_start_of_the_sweep(start):
    template = product(f'[limits]\nrejection = [{{ from = {start}, to = "10.7 GHz", db = 30 }}]')
    verdict = judge(measure(DESIGN.dcm), template, explain=False)
    assert verdict.passed and check_of(verdict, "rejection").name == "Rejection, up to 10.7 GHz"
    assert "is judged from 10.5 GHz" in verdict.notes[0]
    with pytest.raises(SweepError, match="does not cover the rejection mask"):
        judge(measure(DESIGN.dcm, grid(401, 2)), template, explain=False)


def test_a_unit_that_passes_with_a_temperature_range_passes_at_its_ends():
    limits = '[limits]\npassband = ["10.92 GHz", "11.08 GHz"]\n'
    limits += 'rejection = [{from = "11.3 GHz", to = "11.4 GHz", db = 30}]\n'
    plain, ranged = product(limits), product(limits + HOT)
    assert judged_band_hz(ranged) == pytest.approx((10.92e9 - 16.1e6, 11.08e9 + 16.07e6), abs=0.02e6)
    assert judged_masks(ranged)[0].from_hz == pytest.approx(11.3e9 - 16.66e6, abs=0.02e6)

    def passes(template, offset, celsius=23):
        sweep = measure(detuned(DESIGN.dcm, {f"{k}-{k}": offset for k in range(1, 6)}))
        grown = Sweep(sweep.frequency_hz / (1 + 23.4e-6 * (celsius - 23)), sweep.s)
        return judge(grown, template, explain=False).passed

    for offset, holds in ((-0.1, False), (0, True), (0.1, False)):
        assert passes(plain, offset)
        assert passes(ranged, offset) == (passes(plain, offset, -40) and passes(plain, offset, 85)) == holds


def test_the_design_is_widened_by_the_drift_only_if_no_other_band_is_judged():
    assert product(HOT).limits.design_band(BAND).bandwidth_hz == pytest.approx(232.2e6, abs=0.1e6)
    assert product('[limits]\npassband = ["10.92 GHz", "11.08 GHz"]\n' + HOT).limits.design_band(BAND) == BAND


def test_a_75_ohm_unit_passes_however_its_network_is_referred():
    template, unit = product("impedance_ohm = 75"), measure(DESIGN.dcm, noise_db=-90)
    network = skrf.Network(f=unit.frequency_hz, f_unit="Hz", s=unit.s, z0=75)
    as_measured = judge(network, template, explain=False)
    network.renormalize(50)
    assert as_measured.passed
    assert judge(network, template, explain=False).return_loss_db == pytest.approx(as_measured.return_loss_db)
    assert not judge(unit, template, explain=False).passed
    with pytest.raises(SweepError, match="alone cannot be renormalised"):
        judge(Sweep(unit.frequency_hz, network.s * [1, 0]), template)


def test_pads_and_fixtures_that_scikit_rf_cascaded_are_removed(tmp_path):
    def launch(frequency_hz, farads, metres):
        media = skrf.media.DefinedGammaZ0(
            skrf.Frequency.from_f(frequency_hz, unit="Hz"), gamma=1 + 2j * np.pi * frequency_hz / 2e8
        )
        return media.line(metres, "m") ** media.shunt_capacitor(farads), media

    sizes, unit = {"in": (1e-13, 0.05), "out": (2e-13, 0.02)}, measure(detuned(DESIGN.dcm, {"1-1": 0.02}))
    for name, size in sizes.items():
        write_touchstone(tmp_path / f"{name}.s2p", Sweep.of(launch(np.linspace(10e9, 12e9, 401), *size)[0]))
    (tmp_path / "my.toml").write_text(SPEC + '[ports]\npads_db = [3, 6]\nfixtures = ["in.s2p", "out.s2p"]')
    template = stored(load_spec(tmp_path / "my.toml").limits)
    assert "in.s2p" not in format_template(template)

    (first, media), (second, _) = (launch(unit.frequency_hz, *size) for size in sizes.values())
    seen = media.attenuator(-3) ** first ** unit.to_network() ** second.flipped() ** media.attenuator(-6)
    np.testing.assert_allclose(embed(unit.frequency_hz, unit.s, template.limits.ports), seen.s, atol=1e-4)
    np.testing.assert_allclose(as_specified(as_specified(seen, template), template).s, unit.s, atol=1e-4)
    assert judge(seen, template, explain=False).passed
    with pytest.raises(SweepError, match="gain"):
        judge(unit, template)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[limits]\npassband = ["11.05 GHz", "10.95 GHz"]', "runs backwards"),
        ('[limits]\npassband = ["1 GHz", "2 GHz"]', "lies outside the design's"),
        ("[limits]\npassband = [10.95, 11.05]", "did you mean '10.95 GHz'"),
        ('[limits]\npassband = ["11 GHz"]', "passband.item 2' is missing"),
        ("[limits]\nrejection = [{ from = 3400, to = 3480, db = 30 }]", "did you mean '3480 MHz'"),
        ('[limits]\nripple_db = "0.1 dB"', r"ripple_db: must be a number, with no unit.* \(it is '0.1 dB'\)"),
        ("[limits]\nripple_db = nan", "must be a finite number"),
        ("[limits]\nripple_db = -1", r"must be more than 0 \(it is -1\)"),
        ("[limits]\nrejection = 3", "must be a list in square brackets"),
        ("impedance_ohm = 0", "must be at least 1"),
        ("[ports]\npads_db = [1, 2, 3]", r"must list at most 2 \(it is a list of 3\)"),
        ('[ports]\nfixtures = "in.s2p"', "may not name files"),
        (HOT.replace("Aluminum", "alumnium"), "did you mean 'aluminium'"),
        (HOT.replace("-40", "90"), "min_c is above max_c"),
        (HOT + "expansion_ppm_per_c = 3", "either"),
        (HOT + '[limits]\nrejection = [{ from = "11.12 GHz", to = "12 GHz", db = 3 }]', "closes the gap"),
    ],
    ids=lambda value: value[:25] if "=" not in value else "",
)
def test_a_bad_limit_is_explained_in_plain_words(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_spec(SPEC + text, "my.toml", None)


@pytest.mark.parametrize("miss", [4e-3, 5e-4, 1e-7, 1e-12])
def test_a_failing_value_never_prints_as_its_limit(miss):
    for check in (
        Check("Return loss", "return_loss", 22 - miss, "min", 22, "dB"),
        Check("Zero", "zero", 1e6 * (2 + miss), "within", 2e6, "Hz"),
    ):
        _, value, limit, margin, _, result = check.cells()
        assert result == "FAIL" and value.lstrip("+") not in limit and float(margin.split()[0]) < 0


def test_a_models_margins_are_the_verdicts_and_their_gradients_are_their_slopes():
    template = bundled("from-files", q=3000)
    template = replace(
        template, limits=Limits(18, 1, 0.5, (Mask(11.3e9, 11.5e9, 35),), 4, guard_bands={"ripple_db": 0.1})
    )
    unit, sweep_hz = detuned(template.dcm, {"2-2": 0.03}), grid(801)
    checks = {check.name: check for check in judge(measure(unit, sweep_hz), template, explain=False).checks}
    for each in (each for each in requirements(template) if not each.is_skirt):
        frequency_hz = each.grid(template, sweep_hz)
        (margins, gradient), (moved, _) = (
            each.margins(frequency_hz, *response_and_jacobian(dcm, BAND.omega(frequency_hz), ["2-3"]))
            for dcm in (unit, detuned(unit, {"2-3": 1e-7}))
        )
        np.testing.assert_allclose((moved - margins) / 1e-7, gradient[:, 0], atol=1e-3)
        check, least = checks[each.name], margins.min()
        if check.bound == "min":
            least = -20 * np.log10(1 - least / each.allowed_ratio)
        elif check.unit == "dB":
            least *= 20 / np.log(10)
        assert least == pytest.approx(check.margin, abs=0.03)
