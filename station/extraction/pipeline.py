"""``extract``: a sweep in, the filter's DCM out."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import ThreadpoolController

from station.errors import InputError, SweepError
from station.extraction.diagnostics import check_estimated_order, check_fit
from station.extraction.fit.noise_model import CALIBRATION_MISFIT
from station.extraction.fit.posterior import posterior_about, posterior_of
from station.extraction.fit.prior import CURVATURE, LOSS, ParameterPrior, Parameters
from station.extraction.fit.samples import Samples
from station.extraction.fit.solver import Fit
from station.extraction.initial.band_and_order import estimate_band, guess_order, settle_band
from station.extraction.report import describe
from station.extraction.result import Extraction
from station.extraction.screening import ExtractionError, WrongOrderError, check_span, check_sweep
from station.extraction.selection.adapters import with_echoes_set_free, with_nearer_adapters
from station.extraction.selection.multistart import fit_folded, fit_warm_start
from station.extraction.selection.observability import unobservable_resonators
from station.extraction.selection.orientation import fit_either_orientation
from station.extraction.selection.parsimony import fewest_zeros, simplified
from station.extraction.selection.strays import with_strays
from station.extraction.thru import fit_with_any_thru
from station.model.band import Band
from station.model.deembedding import deembed
from station.model.entries import check_order
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.validity import measured_part

if TYPE_CHECKING:
    import skrf


def extract(
    sweep: Sweep | skrf.Network,
    template: Template | None = None,
    *,
    order: int | None = None,
    zeros: int | None = None,
    center_hz: float | None = None,
    bandwidth_hz: float | None = None,
    previous: Extraction | None = None,
) -> Extraction:
    """Find the coupling matrix, the Qs and the ports' error boxes of the filter in a sweep.

    With a ``template`` the matrix has the template's form. ``previous`` is then the extraction of an
    earlier sweep of the same unit: it is the first guess, and it fixes the adapters and the way round.

    Without a template the matrix is folded, and the simplest that the sweep supports. The ``order``, the
    number of transmission ``zeros`` and the band are estimated if they are left out.

    S11 and S21 alone will do. The first guess is by model-based vector fitting (Zhao and Wu, IEEE T-MTT,
    2016), and the result is the most probable physical circuit near it, with its covariance.

    Raises ``ExtractionError``, naming the cause, if the sweep does not show such a filter.
    """
    if template is not None and any(given is not None for given in (order, zeros, center_hz, bandwidth_hz)):
        raise InputError("a template sets the order, zeros and band; give either it or them, not both")

    def fit(data: Sweep, start: Extraction | None) -> Extraction:
        if template is not None:
            return _extract_like(data, template, start)
        if order is None:
            return _extract_any_order(data, zeros, center_hz, bandwidth_hz)
        return _extract_folded(data, order, zeros, center_hz, bandwidth_hz)

    data = _measured(Sweep.of(sweep))
    if template is not None:
        if not isinstance(template, Template):
            raise InputError(
                f"the template is a {type(template).__name__}; read one with station.load_template"
            )
        data = deembed(data, template.limits.ports)
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):  # the matrices are too small for threads
            return fit_with_any_thru(fit, data, previous)
    except np.linalg.LinAlgError as error:
        raise ExtractionError(
            "no filter fits the sweep; check the order, the band and the calibration"
        ) from error


def _measured(sweep: Sweep) -> Sweep:
    try:
        return measured_part(sweep)
    except SweepError as fault:
        raise ExtractionError(str(fault)) from fault


def _extract_any_order(
    sweep: Sweep, zeros: int | None, center_hz: float | None, bandwidth_hz: float | None
) -> Extraction:
    """A count of poles is only a guess, which the circuit of that order may overrule."""
    check_sweep(sweep, 1)
    order, tried = guess_order(sweep, center_hz, bandwidth_hz), set()
    while True:
        tried.add(order)
        try:
            return _extract_folded(sweep, order, zeros, center_hz, bandwidth_hz, is_guess=True)
        except WrongOrderError as wrong:
            if wrong.order in tried:
                raise
            order = wrong.order


def _extract_folded(
    sweep: Sweep,
    order: int | None,
    zeros: int | None,
    center_hz: float | None,
    bandwidth_hz: float | None,
    *,
    is_guess: bool = False,
) -> Extraction:
    if not isinstance(order, Integral):
        raise InputError(f"the order is the number of resonators, so it cannot be {order}")
    check_order(order)
    if zeros is not None and not (isinstance(zeros, Integral) and 0 <= zeros <= order):
        raise InputError(f"a filter of order {order} has from 0 to {order} transmission zeros, not {zeros}")
    given = {
        "order": None if is_guess else order,
        "center_hz": center_hz,
        "bandwidth_hz": bandwidth_hz,
        "zeros": zeros,
    }
    check_sweep(sweep, order)
    band = estimate_band(sweep, order, center_hz, bandwidth_hz)
    fit, count = _fit_in_band(sweep, band, order, zeros)
    if center_hz is None or bandwidth_hz is None:
        settled = settle_band(fit, center_hz, bandwidth_hz)
        is_alike = abs(settled.bandwidth_hz / band.bandwidth_hz - 1) < 0.15
        with suppress(ExtractionError):  # the sweep may not cover it
            fit, count = _fit_in_band(sweep, settled, order, count if is_alike else zeros)
    warnings = check_fit(fit, count)
    warnings += check_estimated_order(fit, count) if is_guess else []
    estimate = simplified(fit)
    # The matrix is all that a folded model has, so it keeps the values that follow the sweep itself.
    found = describe(sweep, estimate, posterior_about(estimate.fit), warnings, is_folded=True)
    return replace(
        found, zero_count=count, estimated=tuple(name for name, value in given.items() if value is None)
    )


def _fit_in_band(sweep: Sweep, band: Band, order: int, zeros: int | None) -> tuple[Fit, int]:
    check_span(sweep, band, order)
    samples = Samples.of(sweep, band, order)
    return fewest_zeros(samples, order) if zeros is None else (fit_folded(samples, order, zeros).fit, zeros)


def _extract_like(sweep: Sweep, template: Template, previous: Extraction | None) -> Extraction:
    check_sweep(sweep, template.order)
    check_span(sweep, template.band, template.order)
    prior = ParameterPrior.near(template.dcm, template.band)
    samples = Samples.of(sweep, template.band, template.order)
    if previous is None:
        estimate = fit_either_orientation(prior, samples)
        fit = estimate.fit
        # Only on a first sweep: found later, an adapter would look like a jump of the outer screws.
        if fit.problem.prior.entries == prior.entries and not unobservable_resonators(fit):
            fit = with_nearer_adapters(fit)
    else:
        mounted = samples.flipped() if previous.reversed else samples
        estimate = fit_warm_start(prior, mounted, _values_of(previous, prior), previous.residual)
        estimate = replace(with_strays(estimate, previous.strays), is_reversed=previous.reversed)
        fit = estimate.fit
        # Adapters are held while they still fit: estimated anew, they would shake the outer entries.
        if fit.errors.misfit > max(CALIBRATION_MISFIT, 2 * previous.residual):
            fit = with_echoes_set_free(fit)
    posterior = posterior_of(fit)
    return describe(sweep, estimate, posterior, check_fit(posterior.fit, None))


def _values_of(found: Extraction, prior: ParameterPrior) -> Parameters:
    if found.m0.keys() != prior.design.m0.keys():
        raise InputError("the previous extraction was not made with this template")
    dcm = found.dcm
    values = prior.values(
        dcm.array(dcm.m0), dcm.array(dcm.slopes), np.array(dcm.loss), found.ports.coefficients
    )
    values.table[:, CURVATURE:LOSS] = [found.bends[entry] for entry in prior.entries]
    return values


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
