"""Where the screws go, how deep a nominal part has them, and what each does to M0."""

import math
from dataclasses import replace

import numpy as np

from station.errors import InputError, UnreachableError
from station.model.arrays import Reals
from station.model.band import Band
from station.model.entries import self_couplings
from station.model.geometry import Geometry, ScrewLaw, ScrewRequest, TuningScrew
from station.model.guide import LIGHT_MM_PER_S, Guide
from station.waveguide.center import Center, changes_with_depths
from station.waveguide.elements import kind_of
from station.waveguide.elements.dimensions import check_plunger
from station.waveguide.rounding import rounded_down

# A screw resonates when it is about a quarter wave deep, or when its tip nears the far wall.
_SAFE_OF_QUARTER_WAVE, _SAFE_OF_HEIGHT = 0.55, 0.6
_DEEPEST_NOMINAL = 0.75  # of the safe depth; the rest moves M0 about as far as all before it
_TOWARD_TRANSPARENT = 0.4  # the share of the way from its K to 1 that an element's screw may take it
_FIRST_GUESS = 0.3  # of the safe depth
_POWER = 1.7  # a shallow screw's effect grows about as this power of its depth
_MARGIN = 1.4  # over the worst case
_MOST_FOLLOWED = 0.06  # of a coupling; with a larger error in one that has no screw, no tuning saves the part
_LEAST_TURNS = 1.0  # in less, the fit of a real screw in its hole matters as much as its depth
_LAW_SAMPLES = 9


def safe_depth_mm(guide: Guide, band: Band) -> float:
    quarter_wave = LIGHT_MM_PER_S / band.edges_hz[1] / 4
    return rounded_down(min(_SAFE_OF_QUARTER_WAVE * quarter_wave, _SAFE_OF_HEIGHT * guide.height_mm))


def requested_screws(geometry: Geometry, band: Band, request: ScrewRequest) -> dict[str, TuningScrew]:
    """One for each cavity and each element that is to have one: at the depth that is given, or else flush."""
    anywhere = safe_depth_mm(geometry.guide, band)
    safe = dict.fromkeys(self_couplings(len(geometry.lengths_mm)), anywhere)
    for entry, element in geometry.elements.items():
        if element.kind in request.kinds:
            safe[entry] = rounded_down(min(anywhere, kind_of(element).safe_depth_mm(element)))
    if strays := request.depths_mm.keys() - safe.keys():
        raise InputError(f"screws.depths_mm names {min(strays)}, but the screws are on {', '.join(safe)}")
    screws = {
        entry: TuningScrew(request.diameter_mm, request.pitch_mm, request.depth_of(entry) or 0.0, safe_mm)
        for entry, safe_mm in safe.items()
    }
    for screw in screws.values():
        check_plunger(screw.plunger, geometry.guide)
    return screws


def with_positions(geometry: Geometry, band: Band) -> Geometry:
    """A cavity of an even number of half waves has no field in its middle; its screw stands aside."""
    half_wave = np.pi / float(geometry.guide.beta(band.center_hz))
    screws = dict(geometry.screws)
    for entry, length in zip(self_couplings(len(geometry.lengths_mm)), geometry.lengths_mm, strict=True):
        # Its elements and its screw shorten a cavity by less than three quarters of a half wave.
        if entry in screws and math.ceil(length / half_wave - 0.25) % 2 == 0:
            screws[entry] = replace(screws[entry], position=0.5 - half_wave / 2 / length)
    return replace(geometry, screws=screws)


def with_nominal_depths(geometry: Geometry, band: Band, request: ScrewRequest, errors: Reals) -> Geometry:
    """The least depths from which the screws can undo ``errors`` by coming out, for those not given.

    ``errors`` is the change of M0 for the tolerance on each dimension, as (entries, dimensions).
    """
    deepest = {entry: _deepest_nominal(screw) for entry, screw in geometry.screws.items()}
    if any(screw.depth_mm > deepest[entry] for entry, screw in geometry.screws.items()):
        entry = min(
            (each for each in deepest if geometry.screws[each].depth_mm > deepest[each]),
            key=deepest.__getitem__,
        )
        most = f"{deepest[entry]:g}"
        change = f"depths_mm.{entry} = {most}" if entry in request.depths_mm else f"depth_mm = {most}"
        raise UnreachableError(
            f"at {geometry.screws[entry].depth_mm:g} mm the screw on {entry} is too near its safe depth of "
            f"{geometry.screws[entry].safe_depth_mm:g} mm to leave room for tuning; set {change} or less, "
            "or leave it out"
        )
    chosen = [entry for entry in geometry.screws if request.depth_of(entry) is None]
    geometry = geometry.with_depths(
        {entry: _FIRST_GUESS * geometry.screws[entry].safe_depth_mm for entry in chosen}
    )
    for _ in range(2 if chosen else 0):
        room, needed = _room_and_need(geometry, band, errors, dict.fromkeys(geometry.screws, 0.0))
        depths = {}
        for (entry, screw), share in zip(geometry.screws.items(), _MARGIN * needed / room, strict=True):
            depth = max(screw.depth_mm * share ** (1 / _POWER), _LEAST_TURNS * screw.pitch_mm)
            depths[entry] = rounded_down(min(depth, deepest[entry]), 2)
        geometry = geometry.with_depths({entry: depths[entry] for entry in chosen})
    return geometry


def with_safe_depths(geometry: Geometry, band: Band) -> Geometry:
    """Each element's screw with its safe depth cut back to what its opening allows."""
    screws = {
        entry: replace(screw, safe_depth_mm=_short_of_transparency(geometry, band, entry))
        for entry, screw in geometry.screws.items()
    }
    return replace(geometry, screws=screws)


def with_laws(geometry: Geometry, band: Band) -> Geometry:
    """Each screw's law, from flush to its safe depth, with a sample at its nominal depth."""
    entries, screws = Center.of(geometry, band).entries, {}
    for entry, screw in with_safe_depths(geometry, band).screws.items():
        even = np.linspace(0, screw.safe_depth_mm, _LAW_SAMPLES)
        is_apart = (np.abs(even - screw.depth_mm) > even[1] / 4) | np.isin(even, even[[0, -1]])
        depths = np.union1d(even[is_apart].round(6), [screw.depth_mm]).tolist()
        changes = changes_with_depths(geometry, band, [(entry, depth) for depth in depths])
        moved = {name: tuple(row.round(5).tolist()) for name, row in zip(entries, changes.T, strict=True)}
        law = ScrewLaw(tuple(depths), {name: row for name, row in moved.items() if any(row)})
        screws[entry] = replace(screw, law=law)
    return replace(geometry, screws=screws)


def _short_of_transparency(geometry: Geometry, band: Band, entry: str) -> float:
    """A screw resonates with a wide opening sooner than by itself: K then reaches 1, and all passes."""
    screw = geometry.screws[entry]
    if entry not in geometry.elements:
        return screw.safe_depth_mm
    place = list(geometry.elements).index(entry)
    nominal = Center.of(geometry, band).k[place]
    most, safe_mm, before = nominal + _TOWARD_TRANSPARENT * (1 - nominal), screw.depth_mm, -1.0
    for depth in np.linspace(0, screw.safe_depth_mm, _LAW_SAMPLES).round(6).tolist():
        k = Center.of(geometry.with_depths({entry: depth}), band).k[place]
        if depth > screw.depth_mm and not before < k < most:
            return rounded_down(max(safe_mm, min(screw.depth_mm / _DEEPEST_NOMINAL, depth)))
        safe_mm, before = depth, k
    return screw.safe_depth_mm


def short_of_travel(geometry: Geometry, band: Band, per_mm: Reals) -> list[str]:
    """A warning if some part within the tolerance is out of the screws' reach."""
    tolerance_mm = geometry.machining.held_mm
    errors = tolerance_mm * per_mm
    ends = {
        "outward": dict.fromkeys(geometry.screws, 0.0),
        "inward": {entry: screw.safe_depth_mm for entry, screw in geometry.screws.items()},
    }
    shares: dict[tuple[str, str], float] = {}
    for way, depths in ends.items():
        room, needed = _room_and_need(geometry, band, errors, depths)
        shares |= {(entry, way): share for entry, share in zip(geometry.screws, room / needed, strict=True)}
    (entry, way), share = min(shares.items(), key=lambda item: item[1])
    if share >= 1:
        return []
    screw = geometry.screws[entry]
    is_deepest = screw.depth_mm >= _deepest_nominal(screw)
    remedy = "use thicker screws" if is_deepest else "leave the screws' depth out to have it chosen"
    if share > 0:
        remedy = f"hold {rounded_down(share * tolerance_mm, 2):g} mm, or {remedy}"
    cause = f"the screw on {entry} has too little travel {way} for the worst part within {tolerance_mm:g} mm"
    return [f"{cause}; {remedy}"]


def _deepest_nominal(screw: TuningScrew) -> float:
    return rounded_down(_DEEPEST_NOMINAL * screw.safe_depth_mm, 2)


def _room_and_need(
    geometry: Geometry, band: Band, errors: Reals, ends_mm: dict[str, float]
) -> tuple[Reals, Reals]:
    """How far each screw can move its entry toward an end, and how far the worst part needs it to.

    The need counts what the other screws pull it by, as they undo the same errors. A coupling without a screw
    cannot be put right, so those with one must be able to follow it in proportion.
    """
    center = Center.of(geometry, band)
    rows = [center.entries.index(entry) for entry in geometry.screws]
    # A screw that stands at its end shows its pulls by a move the other way.
    stuck = [math.isclose(screw.depth_mm, ends_mm[entry]) for entry, screw in geometry.screws.items()]
    trials = [
        (entry, screw.safe_depth_mm / 2 if is_stuck else ends_mm[entry])
        for (entry, screw), is_stuck in zip(geometry.screws.items(), stuck, strict=True)
    ]
    moves = changes_with_depths(geometry, band, trials).T[rows]
    needed = np.abs(np.linalg.solve(moves / moves.diagonal(), errors[rows])).sum(axis=1)
    fixed = [row for row in range(len(geometry.elements)) if row not in rows]
    share = max((np.abs(errors[row] / center.m0[row]).sum() for row in fixed), default=0.0)
    share = min(share, _MOST_FOLLOWED)
    following = np.abs(center.m0[rows]) * share * np.isin(list(geometry.screws), list(geometry.elements))
    needed = np.maximum(needed + np.abs(moves / moves.diagonal() - np.eye(len(rows))) @ following, following)
    return np.where(stuck, 0.0, np.abs(moves.diagonal())), needed
