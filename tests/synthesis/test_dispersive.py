"""Sections II, III and V of the paper, on the element files of its four-pole filter."""

from dataclasses import replace

import numpy as np
import pytest

from station.errors import InputError, UnreachableError
from station.files.spec import load_spec
from station.model.dcm import Dcm
from station.model.dispersion import Dispersion
from station.model.entries import main_line
from station.model.response import response
from station.model.spec import CouplingSpec
from station.model.sweep import Sweep
from station.synthesis import equal_ripple, synthesise
from station.synthesis.element_data import dcm_of_elements
from station.synthesis.inverter import InverterCurves, inverter
from station.synthesis.relaxation import solve_m0
from station.synthesis.resonators import Chain, plain_reactance_slopes
from tests import paper_tables as paper
from tests.places import SPECS
from tests.synthesis.lobes import lobes_db

EXACT_23_DB = [1.098, 0.932, -0.759, 0.962, 1.044, 0.011, -0.390, -0.063, 0.574]


@pytest.fixture(scope="module")
def spec():
    return load_spec(SPECS / "from-files.toml")


@pytest.fixture(scope="module")
def result(spec):
    return synthesise(spec)


def with_sweeps(spec, change):
    couplings = {entry: CouplingSpec(data=change(part.data)) for entry, part in spec.couplings.items()}
    return replace(spec, couplings=couplings)


def chain_of(spec, lengths_mm):
    sweeps = [coupling.data for coupling in spec.couplings.values()]
    curves = [InverterCurves.fitted(sweep.frequency_hz, sweep.s, spec.band.center_hz) for sweep in sweeps]
    return Chain(spec.guide, spec.band, curves, np.array(lengths_mm))


def inline(order, md):
    return Dcm(order, dict.fromkeys(main_line(order), 1.0), md)


@pytest.mark.parametrize("entry", ["S-1", "2-3", "3-4"])
def test_the_closed_form_is_equations_1_to_4(spec, entry):
    s = spec.couplings[entry].data.s
    s11, s12 = s[:, 0, 0], s[:, 0, 1]
    series = ((1 - s12 + s11) / (1 - s11 + s12)).imag
    shunt = (2 * s12 / ((1 - s11) ** 2 - s12**2)).imag
    phi = -np.arctan(2 * shunt + series) - np.arctan(series)
    k = np.tan(phi / 2 + np.arctan(series))
    assert np.array(inverter(s)) == pytest.approx(np.array([-k, phi]), abs=1e-7)


def test_reactance_slopes_are_those_of_table_1(spec):
    plain = plain_reactance_slopes(spec.guide, spec.band, [1] * 4)
    assert np.sqrt(plain) == pytest.approx(paper.FOUR_POLE_ROOT_X[0], abs=0.001)
    loaded = chain_of(spec, spec.lengths_mm).reactance_slopes
    assert np.sqrt(loaded) == pytest.approx(paper.FOUR_POLE_ROOT_X[1], abs=0.004)


@pytest.mark.parametrize("extra_half_waves", [(0, 0, 0, 0), (0, 1, 2, 0)])
def test_the_exact_dcm_is_the_cascade_of_the_files(spec, extra_half_waves):
    half_wave_mm = np.pi / spec.guide.beta(spec.band.center_hz)
    lengths_mm = np.array(spec.lengths_mm) + half_wave_mm * np.array(extra_half_waves) + [0.05, -0.1, 0, 0.1]
    first, *others = (coupling.data for coupling in spec.couplings.values())
    network = first.to_network()
    for length_mm, sweep in zip(lengths_mm, others, strict=True):
        delay = np.exp(-1j * spec.guide.beta(first.frequency_hz) * length_mm)
        line = Sweep(first.frequency_hz, delay[:, None, None] * np.array([[0, 1], [1, 0]]))
        network = network ** line.to_network() ** sweep.to_network()

    omega = spec.band.omega(first.frequency_hz)
    near = np.abs(omega) < 5
    exact, papers = (chain_of(spec, lengths_mm).dcm((-6, 6), exact=exact) for exact in (True, False))
    assert np.abs(response(exact, omega[near])) == pytest.approx(np.abs(network.s[near]), abs=3e-5)
    assert 3e-4 < np.abs(np.abs(response(papers, omega[near])) - np.abs(network.s[near])).max() < 0.03


def test_the_level_is_exact(result):
    assert list(result.template.m0.values()) == pytest.approx(EXACT_23_DB, abs=0.002)
    assert lobes_db(result.template.dcm) == pytest.approx([23] * 5, abs=0.002)
    assert result.met


def test_the_iteration_runs_from_the_papers_first_matrix_to_its_last(result):
    steps = [list(step.m0.values()) for step in result.history if step.zeros is not None]
    assert steps[0] == pytest.approx(paper.FOUR_POLE_ITERATIONS[0], abs=0.001)
    assert steps[5] == pytest.approx(paper.FOUR_POLE_ITERATIONS[5], abs=0.01)
    assert result.history[5].zeros[1:] == pytest.approx(paper.FOUR_POLE_ROOTS[1][1:], abs=0.07)


def test_lengths_left_out_resonate_at_the_centre(spec):
    assert list(synthesise(replace(spec, lengths_mm=())).template.m0.values()) == pytest.approx(
        EXACT_23_DB, abs=0.002
    )


def test_longer_resonators_soften_the_slopes(spec, result):
    longer = synthesise(replace(spec, lengths_mm=(), half_wavelengths=(2,) * 4)).template.dcm
    assert lobes_db(longer) == pytest.approx([23] * 5, abs=0.002)
    assert longer.slopes["2-3"] < 0.7 * result.template.dcm.slopes["2-3"]


def test_noise_in_measured_files_does_not_become_slope(spec):
    rng = np.random.default_rng(3)
    noisy = with_sweeps(spec, lambda old: Sweep(old.frequency_hz, old.s + rng.normal(0, 3e-4, old.s.shape)))
    assert list(synthesise(noisy).template.m0.values()) == pytest.approx(EXACT_23_DB, abs=0.006)


def test_three_points_in_a_file_are_enough(spec):
    coarse = with_sweeps(spec, lambda old: Sweep(old.frequency_hz[8:25:8], old.s[8:25:8]))
    assert list(synthesise(coarse).template.m0.values()) == pytest.approx(EXACT_23_DB, abs=0.01)


def test_files_mix_with_linear_and_constant_couplings(spec):
    couplings = {"2-3": spec.couplings["2-3"], "3-4": CouplingSpec(zero_hz=10.6e9)}
    template = synthesise(replace(spec, couplings=couplings, lengths_mm=())).template
    assert template.zeros_hz[0] == pytest.approx(10.6e9)
    assert lobes_db(template.dcm) == pytest.approx([23] * 5, abs=0.002)


def test_gamma_relaxation_solves_what_the_iteration_cannot():
    solved = solve_m0(inline(4, {"2-3": Dispersion.linear(0.95)}), 20)
    assert lobes_db(solved.dcm) == pytest.approx([20] * 5, abs=0.002)
    assert min(step.gamma for step in solved.history) < 1 == solved.history[-1].gamma
    assert solved.dcm.slopes == {"2-3": 0.95}


def test_a_dispersion_with_no_solution_is_refused():
    with pytest.raises(UnreachableError, match="gentler slopes"):
        solve_m0(inline(2, {"1-2": Dispersion.linear(1.2)}), 20)


def test_equal_ripple_follows_a_change_of_dispersion_and_keeps_the_loss(spec):
    dcm = replace(dcm_of_elements(spec), loss=(0.01,) * 4).with_m0(
        dict(zip(main_line(4), EXACT_23_DB[:5], strict=True))
    )
    steeper = replace(dcm, md={**dcm.md, "2-3": dcm.md["2-3"].tilted(0.05)})
    solved = equal_ripple(steeper, 21)
    assert lobes_db(solved) == pytest.approx([21] * 5, abs=0.002)
    assert (solved.md, solved.loss) == (steeper.md, steeper.loss)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda spec: replace(spec, guide=None), "waveguide"),
        (lambda spec: replace(spec, lengths_mm=(17, 28, 19, 17)), "resonator 2"),
        (lambda spec: with_sweeps(spec, lambda old: Sweep(old.frequency_hz[16:], old.s[16:])), "cover"),
        (lambda spec: with_sweeps(spec, lambda old: Sweep(old.frequency_hz, old.s / 2)), "lossless"),
        (lambda spec: replace(spec, zeros=(3,), topology="folded"), "inline"),
    ],
)
def test_unusable_files_name_their_cause(spec, change, cause):
    with pytest.raises(InputError, match=cause):
        synthesise(change(spec))


def test_a_higher_level_serves_where_the_lower_has_no_equal_ripple():
    omega = np.linspace(-3, 3, 25)
    solved = solve_m0(inline(4, {"2-3": Dispersion.sampled(omega, omega**2 / 2)}), 25)
    assert 25 < solved.level_db < 28
    assert lobes_db(solved.dcm).min() == pytest.approx(solved.level_db, abs=0.01)
