"""The paper's design cycles: size each element to M0, read Md from the result, and solve M0 again."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from station.errors import UnreachableError
from station.model.arrays import Reals
from station.model.entries import main_line, self_couplings
from station.model.geometry import Element, Geometry
from station.model.guide import Guide
from station.model.spec import CouplingSpec, Spec
from station.synthesis import synthesise
from station.synthesis.equal_ripple_m0 import solve_equal_ripple, starting_nodes
from station.synthesis.inverter import inverter
from station.synthesis.relaxation import solve_m0
from station.synthesis.requirements import coupling_zeros, half_wavelengths
from station.synthesis.resonators import coupling_scales, plain_reactance_slopes, resonant_lengths
from station.waveguide.design.chain import chain_of
from station.waveguide.design.feasibility import SizingTask, design_span
from station.waveguide.design.sizing import Sized, size_element
from station.waveguide.elements.scattering import element_s

_MOST_CYCLES = 6
_SETTLED = 0.01  # the largest change of M0 that the last correction is left to make
_CYCLE_SPAN = 2.5  # in Omega: all that the synthesis of M0 looks at, but for the zeros
_MOST_SHARE = 0.95  # of x; the estimate can exceed the whole for an element near its own resonance


@dataclass(frozen=True)
class Cycle:
    """The M0 and the x that a cycle sized its elements to, the ripple they aim at, and the result."""

    m0: Mapping[str, float]
    reactance_slopes: Reals
    level_db: float
    nodes: Reals
    geometry: Geometry


@dataclass(frozen=True)
class _Aim:
    """``unpinned_slopes`` is x without the share of the elements that place a zero."""

    m0: Mapping[str, float]
    level_db: float
    nodes: Reals
    unpinned_slopes: Reals
    change: float = np.inf


def design_cycles(
    spec: Spec, guide: Guide, tasks: Sequence[SizingTask], most: int = _MOST_CYCLES
) -> Iterator[Cycle]:
    """Each design cycle in turn, until M0 settles or after ``most``: its M0, and dimensions sized to it.

    This is the iteration of Zhang, Meng and Wu, in TE10 alone. ``tasks`` name what to solve in each element.
    Cycle 1 knows only the zeros that were asked for; each later one knows the Md of the one before.
    The early cycles ask for a K that may be half the final one, so an element is refused only if it
    still falls short at the end.
    """
    pins, center_hz = coupling_zeros(spec), spec.band.center_hz
    aim = _first_aim(spec, guide, tasks)
    sized: dict[str, Sized] = {}
    for number in range(most):
        slopes = _with_pinned_slopes(aim.unpinned_slopes, _pin_slopes(aim.m0, pins, spec.order))
        for task, scale in zip(tasks, coupling_scales(slopes), strict=True):
            k = aim.m0[task.entry] * scale
            sized[task.entry] = size_element(task, sized.get(task.entry), guide, center_hz, k)
        short = {entry: part.shortfall for entry, part in sized.items() if part.shortfall}
        elements = {entry: part.element for entry, part in sized.items()}
        geometry = _assemble(spec, guide, elements, aim.m0, slopes)
        cycle = Cycle(aim.m0, slopes, aim.level_db, aim.nodes, geometry)
        yield cycle
        try:
            before, aim = aim, _next_aim(spec, cycle, short, is_near=bool(number or pins))
        except UnreachableError:
            if not short:
                raise
            break
        if not _SETTLED < aim.change < before.change:
            break
    if short:
        raise short[max(short, key=lambda entry: entry in pins)]


def _first_aim(spec: Spec, guide: Guide, tasks: Sequence[SizingTask]) -> _Aim:
    """The ideal filter, with a linear coupling for each zero that was asked for."""
    linear, level_db = {task.entry: CouplingSpec(task.zero_hz) for task in tasks}, spec.return_loss_db
    ideal = synthesise(Spec(spec.name, spec.order, spec.band, level_db, couplings=linear)).template
    m0 = ideal.m0 | {task.entry: task.sign * abs(ideal.m0[task.entry]) for task in tasks}
    plain = plain_reactance_slopes(guide, spec.band, half_wavelengths(spec))
    return _Aim(m0, level_db, starting_nodes(ideal.dcm, level_db), plain)


def _next_aim(spec: Spec, cycle: Cycle, short: Iterable[str], *, is_near: bool) -> _Aim:
    """Solve M0 for the Md of a cycle's elements, as if those that fell short had not."""
    pins = coupling_zeros(spec)
    low, high = design_span(spec, cycle.geometry.guide)
    needed = [-_CYCLE_SPAN, _CYCLE_SPAN, *pins.values()]
    span = max(low, min(needed)), min(high, max(needed))
    chain = chain_of(cycle.geometry, spec.band, span)
    made = chain.dcm(span, exact=True).with_m0({entry: cycle.m0[entry] for entry in short})
    solved, level_db = solve_equal_ripple(made, cycle.level_db, pins) if is_near else None, cycle.level_db
    if solved is None:
        afresh = solve_m0(made, spec.return_loss_db, pins)
        solved, level_db = afresh.dcm, afresh.level_db
    slopes = chain.reactance_slopes
    share = _slope_share(slopes, _pin_slopes(made.m0, pins, spec.order))
    unpinned = slopes - np.minimum(share, _MOST_SHARE * slopes)
    change = max(abs(solved.m0[entry] - made.m0[entry]) for entry in made.m0)
    return _Aim(solved.m0, level_db, starting_nodes(solved, level_db), unpinned, change)


def _pin_slopes(m0: Mapping[str, float], pins: Mapping[str, float], order: int) -> Reals:
    """The slope that takes each main-line coupling through its zero; none where no zero was asked for."""
    return np.array([-m0[entry] / pins.get(entry, np.inf) for entry in main_line(order)])


def _slope_share(reactance_slopes: Reals, pin_slopes: Reals) -> Reals:
    """What the pinned elements add to x. A thin element has phi near -2K, so by (15) it adds dK/dOmega."""
    k_slopes = pin_slopes * coupling_scales(reactance_slopes)
    return k_slopes[:-1] + k_slopes[1:]


def _with_pinned_slopes(unpinned: Reals, pin_slopes: Reals) -> Reals:
    """x depends on the elements' slopes, and they on x. Settling that here saves many cycles."""
    slopes = unpinned
    for _ in range(200):
        slopes = unpinned + _slope_share(slopes, pin_slopes)
    return slopes


def _assemble(
    spec: Spec, guide: Guide, elements: Mapping[str, Element], m0: Mapping[str, float], slopes: Reals
) -> Geometry:
    """Equations (12) and (5) give the lengths between the elements."""
    center_hz = spec.band.center_hz
    phi = np.concatenate(
        [inverter(element_s(element, guide, [center_hz]))[1] for element in elements.values()]
    )
    reactances = np.array([m0[entry] for entry in self_couplings(spec.order)]) * slopes
    theta = np.pi * half_wavelengths(spec) + np.arcsin(np.clip(reactances, -0.9, 0.9))
    lengths_mm = resonant_lengths(guide, spec.band, theta, (phi[:-1] + phi[1:]) / 2)
    return Geometry(guide, elements, tuple(lengths_mm.tolist()))
