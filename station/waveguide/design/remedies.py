"""What to do when a design is refused: use the freedom that the spec leaves, then find a change that works.

Every number in a remedy has been designed with.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from station.errors import StationError, UnreachableError
from station.model.band import Band
from station.model.geometry import COARSE_PITCH_MM, Element, Geometry
from station.model.spec import Spec
from station.model.units import format_frequency
from station.synthesis.requirements import coupling_zeros, half_wavelengths
from station.waveguide.cascade import CrowdedError
from station.waveguide.design import advice
from station.waveguide.design.cycles import design_cycles
from station.waveguide.design.dimensioning import Dimensioning, Progress, find_dimensions
from station.waveguide.design.feasibility import checked_guide, sizing_tasks
from station.waveguide.design.fitting_out import ThickScrewError
from station.waveguide.design.sizing import ShortfallError
from station.waveguide.elements import kind_of

_TRIAL_CYCLES = 2  # enough to tell whether an element can be sized
_DOUBLINGS, _BISECTIONS = 4, 3
_BACKING_OFF = (1.0, 1.1, 1.3)  # the last correction needs some room beyond the cycles' limit
_SMALLER_CUTTERS = (0.85, 0.7, 0.5)  # of the corner radius
_THINNER_SCREWS = 3  # metric sizes

Change = tuple[Spec, str]  # a spec, and what was changed in it, as the user would type it
Knob = Callable[[float], Change]  # from a factor over 1: how far to go


@dataclass(frozen=True)
class _Trials:
    """A trial fails if it is refused, or leaves a slit in one of ``watched``."""

    te10_only: bool
    progress: Progress
    watched: tuple[str, ...] = ()

    def sizes(self, spec: Spec) -> Geometry | None:
        """A quick trial, by the first design cycles."""
        with suppress(StationError):
            guide = checked_guide(spec)
            *_, last = design_cycles(spec, guide, sizing_tasks(spec, guide)[0], _TRIAL_CYCLES)
            return last.geometry if self._is_machinable(last.geometry) else None
        return None

    def design(self, spec: Spec) -> Dimensioning | None:
        with suppress(StationError):
            found = find_dimensions(spec, te10_only=self.te10_only, progress=lambda _: None)
            if found.geometry.te10_only == self.te10_only and self._is_machinable(found.geometry):
                return found
        return None

    def first(self, changes: Iterable[Change]) -> str | None:
        """The first of these changes that gives a design."""
        self.progress("Looking for a change that works")
        return next((text for spec, text in changes if self.design(spec)), None)

    def least(self, knob: Knob) -> str | None:
        """The smallest turn of a knob that gives a design."""
        self.progress("Looking for a change that works")
        fails, works = 1.0, 2.0
        for _ in range(_DOUBLINGS):
            if self.sizes(knob(works)[0]):
                break
            fails, works = works, 2 * works
        else:
            return None
        for _ in range(_BISECTIONS):
            middle = (fails * works) ** 0.5
            fails, works = (fails, middle) if self.sizes(knob(middle)[0]) else (middle, works)
        changes = (knob(works * more) for more in _BACKING_OFF)
        return next((text for spec, text in changes if self.design(spec)), None)

    def _is_machinable(self, geometry: Geometry) -> bool:
        return not any(entry in self.watched for entry, _ in advice.slits(geometry))


def best_dimensions(spec: Spec, *, te10_only: bool, progress: Progress) -> Dimensioning:
    """``find_dimensions``, with other values tried for what the spec leaves open if the usual ones fail."""
    trials = _Trials(te10_only, progress)
    try:
        found = find_dimensions(spec, te10_only=te10_only, progress=progress)
    except ShortfallError as error:
        if other := _with_variant(spec, error.entry, trials):
            return other
        raise UnreachableError(_with_remedy(str(error), _for_shortfall(spec, error, trials))) from None
    except advice.UnsettledError as error:
        zeros = coupling_zeros(spec)
        if zeros and (other := _with_variant(spec, min(zeros, key=lambda entry: abs(zeros[entry])), trials)):
            return other
        raise UnreachableError(_with_remedy(str(error), trials.least(_narrower_band(spec)))) from None
    except CrowdedError as error:
        raise UnreachableError(_with_remedy(str(error), trials.first(_roomier(spec)))) from None
    except ThickScrewError as error:
        thinner = _thinner_screws(spec, error.thickest_mm)
        raise UnreachableError(_with_remedy(str(error), trials.first(thinner))) from None
    for entry, name in advice.slits(found.geometry)[:1]:
        trials = replace(trials, watched=(entry,))
        if other := _with_variant(spec, entry, trials):
            return other
        is_solved = any(task.entry == entry and name in task.free for task in found.tasks)
        remedy = trials.least(_thicker_wall(spec, entry)) if is_solved else None
        warning = advice.slit(found.geometry, entry, name, is_solved=is_solved)
        found = replace(found, warnings=(*found.warnings, _with_remedy(warning, remedy)))
    return found


def for_element_at_limit(spec: Spec, entry: str, progress: Progress) -> str | None:
    """A value for one of its given dimensions with which the higher modes can be corrected for."""
    return _with_given_solved(spec, entry, _Trials(False, progress))


def _with_remedy(cause: str, change: str | None) -> str:
    return f"{cause}. It works with {change}" if change else cause


def _with_variant(spec: Spec, entry: str, trials: _Trials) -> Dimensioning | None:
    """Elements that fall short in turn each take the first variant with which they do not."""
    element = _element(spec, entry)
    for sizes in kind_of(element).variants(element, checked_guide(spec)):
        trials.progress(f"Trying {_typed(sizes)} at {entry}")
        changed = _with_element(spec, entry, element.resized(**sizes))
        try:
            guide = checked_guide(changed)
            list(design_cycles(changed, guide, sizing_tasks(changed, guide)[0], _TRIAL_CYCLES))
        except ShortfallError as error:
            if error.entry != entry:
                return _with_variant(changed, error.entry, trials)
        except StationError:
            continue
        else:
            if found := trials.design(changed):
                return found
    return None


def _for_shortfall(spec: Spec, error: ShortfallError, trials: _Trials) -> str | None:
    def attempts() -> Iterator[str | None]:
        asked = spec.couplings[error.entry]
        if asked.zero_hz:
            yield trials.least(_moved_zero(spec, error.entry, asked.zero_hz, nearer=error.zero_too_far))
        yield _with_given_solved(spec, error.entry, trials)
        yield trials.least(_narrower_band(spec))

    return next(filter(None, attempts()), None)


def _with_given_solved(spec: Spec, entry: str, trials: _Trials) -> str | None:
    """Solve the first of an element's given dimensions that a design can: there alone, or wherever it is."""
    element = _element(spec, entry)
    name = next((name for name in kind_of(element).solvable if name in element.dimensions), None)
    if name is None:
        return None
    trials.progress("Looking for a change that works")
    if solved := trials.sizes(_without(spec, [entry], name)):
        sizes = {name: float(f"{solved.elements[entry].dimensions[name]:.3g}")}
        if trials.design(_with_element(spec, entry, element.resized(**sizes))):
            return f"{_typed(sizes)} at {entry}"
    alike = [other for other in spec.couplings if name in _element(spec, other).dimensions]
    if found := trials.design(_without(spec, alike, name)):
        sizes_at = (f"{found.geometry.elements[each].dimensions[name]:.3g} at {each}" for each in alike)
        return f"{name} left out, which gives {', '.join(sizes_at)}"
    return None


def _without(spec: Spec, entries: list[str], name: str) -> Spec:
    for entry in entries:
        element = _element(spec, entry)
        rest = {other: size for other, size in element.dimensions.items() if other != name}
        spec = _with_element(spec, entry, Element(element.kind, rest))
    return spec


def _moved_zero(spec: Spec, entry: str, zero_hz: float, *, nearer: bool) -> Knob:
    edge_hz = spec.band.edges_hz[zero_hz > spec.band.center_hz]

    def knob(factor: float) -> Change:
        distance = (zero_hz - edge_hz) * (1 / factor if nearer else factor)
        step = 10 ** (int(f"{abs(distance):e}".partition("e")[2]) - 1)
        moved = float(round((edge_hz + distance) / step) * step)
        couplings = {**spec.couplings, entry: replace(spec.couplings[entry], zero_hz=moved)}
        return replace(spec, couplings=couplings), f'zero = "{format_frequency(moved)}" at {entry}'

    return knob


def _narrower_band(spec: Spec) -> Knob:
    def knob(factor: float) -> Change:
        bandwidth_hz = float(f"{spec.band.bandwidth_hz / factor:.2g}")
        band = Band(spec.band.center_hz, bandwidth_hz)
        return replace(spec, band=band), f'bandwidth = "{format_frequency(bandwidth_hz)}"'

    return knob


def _thicker_wall(spec: Spec, entry: str) -> Knob:
    element = _element(spec, entry)

    def knob(factor: float) -> Change:
        sizes = {"thickness_mm": float(f"{element.dimensions['thickness_mm'] * factor:.2g}")}
        return _with_element(spec, entry, element.resized(**sizes)), f"{_typed(sizes)} at {entry}"

    return knob


def _roomier(spec: Spec) -> Iterator[Change]:
    """Changes that leave more plain guide in each resonator, the mildest first."""
    made = spec.manufacture
    for share in _SMALLER_CUTTERS if made.machining.corner_radius_mm else ():
        radius = float(f"{share * made.machining.corner_radius_mm:.2g}")
        smaller = replace(made, machining=replace(made.machining, corner_radius_mm=radius))
        yield replace(spec, manufacture=smaller), f"corner_radius_mm = {radius:g}"
    if made.screws:
        yield from _thinner_screws(spec, made.screws.diameter_mm)
    longer = [int(count) + 1 for count in half_wavelengths(spec)]
    yield replace(spec, half_wavelengths=tuple(longer)), f"half_wavelengths = {longer}"


def _thinner_screws(spec: Spec, under_mm: float) -> Iterator[Change]:
    made = spec.manufacture
    assert made.screws is not None
    for size in sorted((size for size in COARSE_PITCH_MM if size < under_mm), reverse=True)[:_THINNER_SCREWS]:
        screws = replace(made.screws, diameter_mm=size, pitch_mm=COARSE_PITCH_MM[size])
        typed = _typed({"diameter_mm": size, "pitch_mm": screws.pitch_mm})
        yield replace(spec, manufacture=replace(made, screws=screws)), typed


def _element(spec: Spec, entry: str) -> Element:
    element = spec.couplings[entry].element
    assert element is not None  # a spec that lacks one is refused before any design
    return element


def _with_element(spec: Spec, entry: str, element: Element) -> Spec:
    return replace(spec, couplings={**spec.couplings, entry: replace(spec.couplings[entry], element=element)})


def _typed(sizes: dict[str, float]) -> str:
    return ", ".join(f"{name} = {size:g}" for name, size in sizes.items())
