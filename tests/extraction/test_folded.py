"""Extraction without a template: the public files, and filters of known form."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from station.extraction import ExtractionError, extract
from station.files.touchstone import read_sweep
from station.model.dcm import Dcm
from station.model.entries import main_line
from station.model.sweep import Sweep
from tests.extraction.units import (
    all_pole,
    cascade,
    grid,
    lumped,
    noisy,
    random_offsets,
    stored,
    with_lines,
    worst_error,
)
from tests.places import SHARED, needs_shared


@cache
def public_files():
    """Each file's entry in the index, what a user would give, its sweep and its extraction."""
    files = []
    for entry in json.loads((SHARED / "filters" / "index.json").read_text(encoding="utf-8")):
        sweep = read_sweep(SHARED / "filters" / entry["file"])
        given = {key: entry[key] for key in ("order", "zeros", "center_hz", "bandwidth_hz")}
        files.append((entry, given, sweep, extract(sweep, **given)))
    return files


def band_of(template):
    return {"center_hz": template.band.center_hz, "bandwidth_hz": template.band.bandwidth_hz}


@needs_shared
def test_public_files_are_fitted_better_than_by_the_public_mvf():
    ratios = [found.fit_rms / entry["peer_rms_real"] for entry, _, _, found in public_files()]
    assert max(ratios) < 1
    assert np.median(ratios) < 0.3


@needs_shared
def test_public_files_agree_with_the_public_mvf_on_couplings_and_q():
    for entry, _, _, found in public_files():
        couplings = [found.m0[name] for name in main_line(entry["order"])]
        assert couplings == pytest.approx(entry["peer_main_line"], abs=0.08)
        assert np.mean(np.reciprocal(found.q)) == pytest.approx(
            np.mean(1 / np.array(entry["peer_q"])), rel=0.1
        )
        assert min(found.q) > 0 and not found.warnings


@needs_shared
@pytest.mark.parametrize("cutoff", [0, 0.7], ids=["cable", "waveguide"])
def test_public_files_give_the_same_matrix_behind_long_lines(cutoff):
    for entry, given, sweep, found in public_files():
        behind = with_lines(sweep, (10, 3.3), (1, 2.5), cutoff_hz=cutoff * entry["center_hz"])
        assert worst_error(extract(behind, **given).m0, found.m0) < 0.001


@needs_shared
def test_public_files_need_only_their_order():
    for entry, _, sweep, _ in public_files():
        found = extract(sweep, order=entry["order"])
        assert found.zero_count == entry["zeros"]
        assert found.fit_rms < entry["peer_rms_real"]
        if "detuned" not in entry["file"]:
            assert found.band.center_hz == pytest.approx(entry["center_hz"], abs=0.05 * entry["bandwidth_hz"])
            assert found.band.bandwidth_hz == pytest.approx(entry["bandwidth_hz"], rel=0.1)


@needs_shared
def test_public_files_thinned_to_101_points_agree_within_their_uncertainty():
    for _, given, sweep, found in public_files():
        kept = np.linspace(0, len(sweep.frequency_hz) - 1, 101).astype(int)
        thin = extract(Sweep(sweep.frequency_hz[kept], sweep.s[kept]), **given)
        for entry, value in thin.m0.items():
            assert abs(value - found.m0[entry]) < 3 * np.hypot(
                thin.uncertainty[entry], found.uncertainty[entry]
            )


@needs_shared
def test_public_files_are_refused_with_one_resonator_too_many():
    for entry, given, sweep, _ in public_files():
        with pytest.raises(ExtractionError, match=f"try order {entry['order']}"):
            extract(sweep, **given | {"order": entry["order"] + 1})


@needs_shared
def test_zeros_are_placed_on_nulls_below_minus_100_db():
    _, _, sweep, found = next(file for file in public_files() if file[0]["file"] == "coax9-tuned.s2p")
    level = np.abs(sweep.s[:, 1, 0])
    is_null = (level[1:-1] < level[:-2]) & (level[1:-1] < level[2:]) & (level[1:-1] < 1e-5)
    assert found.zeros_hz == pytest.approx(sweep.frequency_hz[1:-1][is_null], abs=0.5e6)


@pytest.mark.parametrize(
    "order, cross_couplings, zeros",
    [
        (1, {}, 0),
        (2, {}, 0),
        (4, {"1-4": -0.2}, 2),
        (4, {"1-4": -0.2, "S-L": 0.01}, 4),
        (5, {"2-4": 0.3}, 1),
        (16, {}, 0),
    ],
)
def test_a_folded_filter_is_recovered(order, cross_couplings, zeros):
    template = all_pole(order, cross_couplings)
    offsets = random_offsets(template, 0, detuning=0.2, coupling_error=0.003)
    sweep = with_lines(lumped(template, grid(template), offsets, q=2000), (2, 6), (1, 2))
    found = extract(sweep, order=order, zeros=zeros, **band_of(template))
    assert (
        worst_error(found.m0, {entry: value + offsets[entry] for entry, value in template.m0.items()}) < 0.001
    )
    assert found.q == pytest.approx([2000] * order, rel=0.01)
    assert found.deviation == {} and found.estimated == ()


def test_the_reported_numbers_alone_give_the_quoted_error():
    template = stored("linear")
    sweep = noisy(with_lines(cascade(template, grid(template), cutoff_hz=0), (1, 2), loss_db=(0.3, 0.1)), -70)
    summary = extract(sweep, order=6, zeros=2, **band_of(template)).summary()
    blank = replace(template, dcm=Dcm(6, {}))
    rebuilt = lumped(blank, sweep.frequency_hz, summary["m0"], q=summary["q"], slopes=summary["slopes"])
    offset_ghz = (sweep.frequency_hz[:, None] - summary["center_hz"]) / 1e9
    level, tilt = np.array([[line["loss_db"], line["loss_db_per_ghz"]] for line in summary["ports"]]).T
    rebuilt = with_lines(rebuilt, (0, 0), loss_db=level + tilt * offset_ghz)
    near = np.abs(template.band.omega(sweep.frequency_hz)) <= 2
    error = np.abs(rebuilt.s[near, :, 0]) - np.abs(sweep.s[near, :, 0])
    assert np.sqrt(np.mean(error**2)) == pytest.approx(summary["fit_rms"], rel=1e-6)


@pytest.mark.parametrize("name, q", [("linear", 5000), ("linear", 300), ("eight-pole", 5000)])
def test_band_and_zeros_are_estimated(name, q):
    template = stored(name)
    found = extract(noisy(lumped(template, grid(template, 6), q=q), -100), order=template.order)
    assert found.estimated == ("center_hz", "bandwidth_hz", "zeros")
    assert found.band.edges_hz == pytest.approx(template.band.edges_hz, abs=0.01 * template.band.bandwidth_hz)
    zeros_hz = sorted(found.zeros_hz + found.unconfirmed_zeros_hz)
    assert zeros_hz == pytest.approx(template.zeros_hz, abs=0.02 * template.band.bandwidth_hz)


def test_a_spurious_resonance_outside_the_band_does_little_harm():
    template = all_pole(5)
    sweep = lumped(template, grid(template, 8, 1201))
    s = sweep.s.copy()
    s[:, 0, 0] *= 1 + 0.04j / (template.band.omega(sweep.frequency_hz) - 3.6 - 0.03j)
    found = extract(noisy(Sweep(sweep.frequency_hz, s)), order=5, zeros=0, **band_of(template))
    assert found.fit_rms < 1e-3  # its tail is 0.025 at Omega = 2
    assert worst_error({entry: found.m0[entry] for entry in main_line(5)}, template.m0) < 0.003


def test_too_few_zeros_are_warned_of():
    template = stored("linear")
    found = extract(noisy(lumped(template, grid(template))), order=6, zeros=1, **band_of(template))
    assert "shows 2" in found.warnings[0]
