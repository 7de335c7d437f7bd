"""What a specification asks of each element, and whether a waveguide filter can be made of it."""

from dataclasses import dataclass

from station.errors import InputError
from station.model.entries import main_line
from station.model.geometry import DIMENSIONS, Element
from station.model.guide import LIGHT_MM_PER_S, Guide
from station.model.spec import CouplingSpec, Spec
from station.model.units import format_frequency
from station.synthesis.requirements import check_request, span_of_interest
from station.waveguide.elements import kind_of
from station.waveguide.elements.dimensions import check_element

MAX_DESIGN_ORDER = 16
_FROM_CUTOFF = 0.01  # the share of a mode's cutoff frequency that is kept clear


@dataclass(frozen=True)
class SizingTask:
    """One element to size. ``start`` has every dimension; those in ``free`` are to be solved."""

    entry: str
    start: Element
    free: tuple[str, ...]
    sign: float
    zero_hz: float | None

    def frequencies_hz(self, center_hz: float) -> list[float]:
        """Where it is sized: at the centre for its K, and at its zero if it has one."""
        return [center_hz] if self.zero_hz is None else [center_hz, self.zero_hz]


def single_mode_hz(guide: Guide) -> tuple[float, float]:
    """Where TE10 alone carries power."""
    return (1 + _FROM_CUTOFF) * guide.cutoff_hz, (1 - _FROM_CUTOFF) * guide.second_cutoff_hz


def design_span(spec: Spec, guide: Guide) -> tuple[float, float]:
    """The range of Omega over which the design is described."""
    low, high = span_of_interest(spec)
    first, last = spec.band.omega(single_mode_hz(guide))
    return max(low, float(first)), min(high, float(last))


def checked_guide(spec: Spec) -> Guide:
    """The spec's guide, once everything that rules a design out has been looked for."""
    if spec.guide is None:
        raise InputError("a design needs a waveguide, such as WR75; without one, use 'station synth'")
    check_request(spec)
    if spec.order > MAX_DESIGN_ORDER:
        raise InputError(f"the order is {spec.order}; a design may have up to {MAX_DESIGN_ORDER} resonators")
    if spec.zeros or spec.cross_couplings:
        raise InputError(
            "a designed filter is inline: give each zero to a post or a resonant iris, "
            "or use 'station synth' for cross couplings"
        )
    low, high = single_mode_hz(spec.guide)
    places = {"the passband's upper edge": spec.band.edges_hz[1]}
    places |= {
        f"the zero of {entry}": asked.zero_hz for entry, asked in spec.couplings.items() if asked.zero_hz
    }
    for place, frequency_hz in places.items():
        if not low < frequency_hz < high:
            raise InputError(
                f"{place}, {format_frequency(frequency_hz)}, is outside the range in which this guide "
                f"carries TE10 alone, {low / 1e9:.4g} to {high / 1e9:.4g} GHz; choose another waveguide"
            )
    return spec.guide


def sizing_tasks(spec: Spec, guide: Guide) -> tuple[list[SizingTask], list[str]]:
    """A task for each element from S to L, and warnings about given values that will not be kept."""
    tasks, warnings = [], []
    for entry in main_line(spec.order):
        asked = spec.couplings.get(entry, CouplingSpec())
        if asked.element is None:
            raise InputError(
                f'{entry} has no element; add {entry} = {{ element = "window", thickness_mm = 1 }} under '
                "[couplings], or use 'station synth' for files and linear couplings"
            )
        try:
            tasks.append(_task(entry, asked, asked.element, spec, guide))
        except InputError as error:
            raise InputError(f"coupling {entry}: {error}") from None
        if released := [name for name in tasks[-1].free if name in asked.element.dimensions]:
            warnings.append(
                f"{entry} leaves too few dimensions free, so its {' and '.join(released)} "
                "served only as a start; see the table for the solved values"
            )
    if spec.lengths_mm:
        warnings.append(
            "a design solves the resonators' lengths, so lengths_mm was not used; "
            "'station analyse' gives the response of the dimensions as they are"
        )
    return tasks, warnings


def _task(entry: str, asked: CouplingSpec, element: Element, spec: Spec, guide: Guide) -> SizingTask:
    kind, center_hz = kind_of(element), spec.band.center_hz
    if missing := [name for name in kind.required if name not in element.dimensions]:
        raise InputError(f"give the {element.kind}'s {missing[0]}")
    check_element(element, guide)
    has_zero = asked.zero_hz is not None or asked.zero_side is not None
    if has_zero and not kind.makes_zero:
        raise InputError(f"a {element.kind} makes no transmission zero; use a post or a resonant-iris")
    if kind.makes_zero and not has_zero:
        raise InputError(
            f'a {element.kind} makes a zero; give zero = "..." or zero_side = "above" or "below"'
        )
    above = asked.zero_hz > center_hz if asked.zero_hz else asked.zero_side == "above"
    sizes = kind.usual_dimensions(element, guide, LIGHT_MM_PER_S / center_hz) | dict(element.dimensions)
    start = Element(element.kind, {name: sizes[name] for name in DIMENSIONS[element.kind]})
    free = kind.free(element, places_zero=asked.zero_hz is not None)
    return SizingTask(entry, start, free, -1.0 if above else 1.0, asked.zero_hz)
