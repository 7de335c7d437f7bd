"""The dimensions that give one element its K, and its zero, solved at those two frequencies alone."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from station.errors import UnreachableError
from station.model.arrays import Reals
from station.model.geometry import Element
from station.model.guide import Guide
from station.model.units import format_frequency
from station.synthesis.inverter import inverter
from station.waveguide.design.feasibility import SizingTask
from station.waveguide.elements import kind_of
from station.waveguide.elements.dimensions import dimension_range
from station.waveguide.elements.scattering import element_s

_TOLERANCE = 2e-4  # of the wanted K; the last correction does the rest
_STEP = 1e-5  # of the guide's width, for a derivative
_LONGEST_MOVE = 0.06  # of the guide's width, so that a step cannot jump an element's own resonance
_SCAN_POINTS = 16
_LEAST_ROOM = 0.05  # of K; the last correction may need as much


class ShortfallError(UnreachableError):
    """The element at ``entry`` cannot give its coupling, or cannot place its zero as well."""

    def __init__(self, message: str, entry: str, *, zero_too_far: bool = False) -> None:
        super().__init__(message)
        self.entry, self.zero_too_far = entry, zero_too_far


@dataclass(frozen=True)
class Sized:
    """A ``shortfall`` says why ``element`` is only the nearest to what was wanted."""

    element: Element
    shortfall: ShortfallError | None = None


def coupling(element: Element, guide: Guide, frequency_hz: float) -> float:
    return float(inverter(element_s(element, guide, [frequency_hz]))[0][0])


def couplings(element: Element, guide: Guide, frequency_hz: list[float]) -> Reals:
    """Each frequency by itself, since phi may jump between them."""
    return np.concatenate([inverter(s[None])[0] for s in element_s(element, guide, frequency_hz)])


def coupling_per_mm(element: Element, name: str, guide: Guide, frequency_hz: float) -> float:
    moved, step = _nudged(element, name, guide)
    return (coupling(moved, guide, frequency_hz) - coupling(element, guide, frequency_hz)) / step


def size_element(task: SizingTask, near: Sized | None, guide: Guide, center_hz: float, k: float) -> Sized:
    """The element of ``task`` with inverter constant ``k`` at ``center_hz``, and a null at its zero if any.

    Newton's method starts from ``near``, the result of the cycle before, or else from a scan of the first
    free dimension. If it fails, the result is the nearest element, and says why.
    """
    frequency_hz = task.frequencies_hz(center_hz)
    wanted = np.array([k, 0.0])[: len(frequency_hz)]
    if near and not near.shortfall:
        element, found = solve_sizes(task, near.element, guide, frequency_hz, wanted)
        if found:
            return Sized(element)
    scanned = _scan(task, guide, center_hz, k)
    coupled, found = solve_sizes(task, scanned, guide, frequency_hz[:1], wanted[:1])
    if not found:
        return Sized(scanned, ShortfallError(_coupling_shortfall(task, k, guide, center_hz), task.entry))
    if task.zero_hz is None:
        return Sized(coupled)
    element, found = solve_sizes(task, coupled, guide, frequency_hz, wanted)
    if found:
        return Sized(element)
    nearest, found = solve_sizes(task, element, guide, frequency_hz[:1], wanted[:1])
    return Sized(
        nearest if found else coupled, _zero_shortfall(task, task.zero_hz, coupled, guide, center_hz)
    )


def limit_met(task: SizingTask, element: Element, guide: Guide, center_hz: float) -> str:
    """A sentence if the one dimension that is solved can hardly move K further, and else nothing."""
    if len(task.free) > 1:
        return ""
    k, reach = coupling(element, guide, center_hz), _reach(task, guide, center_hz)
    if min(k - reach[0], reach[1] - k) > _LEAST_ROOM * abs(k):
        return ""
    return f"coupling {task.entry} is at its limit: it needs K = {k:.3g} or so, and {_beyond(task, k, reach)}"


def with_sizes(element: Element, guide: Guide, sizes: dict[str, float]) -> Element:
    """``element`` with these sizes, each held within its range. A post stays on its own side."""
    for name, value in sizes.items():
        element = element.resized(**{name: float(np.clip(value, *_range(element, name, guide)))})
    return element


def _range(element: Element, name: str, guide: Guide) -> tuple[float, float]:
    low, high = dimension_range(element, name, guide)
    if name != "offset_mm":
        return low, high
    least = 0.005 * guide.width_mm  # on the centre line the offset has no effect to solve by
    return (low, -least) if element.dimensions[name] < 0 else (least, high)


def _nudged(element: Element, name: str, guide: Guide) -> tuple[Element, float]:
    value = element.dimensions[name]
    step = math.copysign(_STEP * guide.width_mm, sum(dimension_range(element, name, guide)) / 2 - value)
    return element.resized(**{name: value + step}), step


def solve_sizes(
    task: SizingTask, element: Element, guide: Guide, frequency_hz: list[float], wanted: Reals
) -> tuple[Element, bool]:
    """Move the free dimensions until K is ``wanted`` at each frequency: the last element, and whether it is.

    With dimensions to spare, each damped Newton step is the shortest that will do.
    """

    def errors_of(trial: Element) -> Reals:
        return couplings(trial, guide, frequency_hz) - wanted

    errors = errors_of(element)
    for _ in range(40):
        if np.abs(errors).max() < _TOLERANCE * abs(wanted[0]):
            return element, True
        nudges = [_nudged(element, name, guide) for name in task.free]
        inverse = np.linalg.pinv(
            np.column_stack([(errors_of(moved) - errors) / step for moved, step in nudges])
        )
        move = inverse @ errors
        share = min(1.0, _LONGEST_MOVE * guide.width_mm / max(np.abs(move).max(), 1e-300))
        values = np.array([element.dimensions[name] for name in task.free])
        for damping in (share, share / 3, share / 10):
            trial = with_sizes(element, guide, dict(zip(task.free, values - damping * move, strict=True)))
            remaining = errors_of(trial)
            if np.linalg.norm(inverse @ remaining) < (1 - damping / 4) * np.linalg.norm(move):
                element, errors = trial, remaining
                break
        else:
            break
    return element, False


def _scan(task: SizingTask, guide: Guide, center_hz: float, k: float) -> Element:
    """Grow the coupling dimension from its least until K crosses ``k``, or else take the nearest.

    Past the element's own resonance K starts again from -1, with a response unlike an inverter's.
    """

    def sized(value: float) -> Element:
        return with_sizes(task.start, guide, {task.free[0]: value})

    def excess(value: float) -> float:
        return coupling(sized(value), guide, center_hz) - k

    sizes = _scanned_sizes(task, guide)
    for smaller, larger in pairwise(sizes):
        if excess(smaller) * excess(larger) <= 0:
            root = brentq(excess, smaller, larger, xtol=_STEP * guide.width_mm)
            if abs(excess(root)) < 0.01:
                return sized(root)
    return sized(min(sizes, key=lambda value: abs(excess(value))))


def _scanned_sizes(task: SizingTask, guide: Guide) -> list[float]:
    return np.linspace(*_range(task.start, task.free[0], guide), _SCAN_POINTS).tolist()


def _reach(task: SizingTask, guide: Guide, center_hz: float) -> tuple[float, float]:
    """The least and greatest K over the range of the coupling dimension."""
    elements = (with_sizes(task.start, guide, {task.free[0]: value}) for value in _scanned_sizes(task, guide))
    couplings = [coupling(element, guide, center_hz) for element in elements]
    return min(couplings), max(couplings)


def _coupling_shortfall(task: SizingTask, k: float, guide: Guide, center_hz: float) -> str:
    if abs(k) >= 1:
        return (
            f"coupling {task.entry} needs a K over 1, which no element gives; "
            "narrow the band, raise the order, or move any zeros farther from the band"
        )
    return f"coupling {task.entry} needs K = {k:.3g}, but {_beyond(task, k, _reach(task, guide, center_hz))}"


def _beyond(task: SizingTask, k: float, reach: tuple[float, float]) -> str:
    """What the element gives, and how to carry its reach past ``k``."""
    remedy = kind_of(task.start).for_coupling(needs_more=k > sum(reach) / 2)
    return (
        f"over the whole range of its {task.free[0]} this {task.start.kind} gives only "
        f"{reach[0]:.3g} to {reach[1]:.3g}; {remedy}"
    )


def _zero_shortfall(
    task: SizingTask, zero_hz: float, coupled: Element, guide: Guide, center_hz: float
) -> ShortfallError:
    too_far = coupling(coupled, guide, zero_hz) * task.sign < 0
    remedy = "nearer to the band" if too_far else "farther from the band"
    if other := kind_of(task.start).for_zero(task.free, too_far=too_far):
        remedy += f", or {other}"
    message = (
        f"no {' and '.join(task.free)} of the {task.start.kind} at {task.entry} give both its coupling at "
        f"{format_frequency(center_hz)} and a zero at {format_frequency(zero_hz)}; move the zero {remedy}"
    )
    return ShortfallError(message, task.entry, zero_too_far=too_far)
