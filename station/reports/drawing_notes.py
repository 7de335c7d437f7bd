"""What a filter's drawing says in words: its parts, its notes and its title block."""

import math
from collections import Counter

from station.model.conductor import Conductor
from station.model.geometry import Geometry
from station.waveguide.housing import Housing

_PLATINGS = ("silver", "gold")  # nobody mills a filter from these
_ALLOYS = {"aluminium": "aluminium 6061"}  # the one whose conductivity the design used
_SKIN_DEPTHS = 5  # under 1% of the current flows beneath so many


def parts_list(housing: Housing) -> list[tuple[str, str]]:
    """How many of each, and what."""
    geometry, bolt, (bolts, dowels, *_) = housing.geometry, housing.bolt, housing.body_holes
    parts = [(1, "body"), (1, "lid")]
    for feature in housing.features:
        size_mm = feature.outline.thickness_mm
        if feature.is_insert:
            length_mm = size_mm + 2 * geometry.machining.corner_radius_mm
            width_mm = geometry.guide.width_mm + 2 * housing.seat_mm
            sizes = f"{length_mm:.2f} x {width_mm:.2f} x {geometry.guide.height_mm:.2f}"
            parts.append((1, f"insert {feature.entry}, {sizes}, fitted to its seat"))
        elif feature.is_rod:
            length_mm = housing.rod_seat_mm + geometry.guide.height_mm + housing.lid_mm
            parts.append((1, f"rod {feature.entry}, Ø{size_mm:.3f} x {length_mm:.1f}"))
    bolt_mm, dowel_mm = (2 * math.floor((housing.lid_mm + bolt.tapped_mm - spare) / 2) for spare in (0, 1))
    parts.append((len(bolts.places), f"cap screw {bolt.name} x {bolt_mm}"))
    parts.append((len(dowels.places), f"dowel Ø{bolt.diameter_mm:g} m6 x {dowel_mm}"))
    safe_mm = max((screw.safe_depth_mm for screw in geometry.screws.values()), default=0.0)
    for thread, count in Counter(housing.tuning_threads.values()).items():
        least_mm = math.ceil(safe_mm + housing.lid_mm + 1.5 * thread.diameter_mm)
        parts.append((count, f"tuning screw {thread.name}, flat end, {least_mm} or longer, with lock nut"))
    return [(str(count), name) for count, name in parts]


def notes(housing: Housing) -> list[str]:
    geometry = housing.geometry
    machining, inserts = geometry.machining, [it.entry for it in housing.features if it.is_insert]
    found = [f"{caution[0].upper()}{caution[1:]}." for caution in housing.cautions]
    found += [
        f"Each inside dimension, the guide's own included, holds to ±{machining.held_mm:g} on the finished "
        "surface, after any plating. Brackets mark reference values.",
        "Datum A is the face of the first element towards port 1. x runs from A towards port 2, and y is up "
        "the sheet from the centre line.",
        "The split plane is the guide's top wall, and current crosses it. Both faces must be flat, and each "
        "wall across the guide must touch the lid. Remove burrs inside, but break no edge.",
        "Face both ends and make their holes with the lid dowelled and bolted down.",
    ]
    if housing.flange:
        found.append(f"The holes of {housing.flange.name} are nominal: check them against the mating flange.")
    if machining.corner_radius_mm and any(feature.outline.openings for feature in housing.features):
        found.append(
            f"R{machining.corner_radius_mm:g} wherever an iris meets a side wall. The design counts on it: "
            f"make it neither smaller nor larger. The largest cutter is Ø{housing.cutter_mm:.3g}. "
            "Corners at the floor are sharp."
        )
    if inserts:
        found.append(
            f"At {', '.join(inserts)} the lower opening lies under a bar, and cannot be milled from above. "
            "Make the iris as an insert, with its fillets, and turn it over to cut that opening. Solder or "
            "braze it into its seat, with no fillet of solder, then face the split plane."
        )
    if any(feature.is_rod for feature in housing.features):
        found.append("Each rod must touch the floor and the lid all round: press it or solder it.")
    if any(feature.outline.pillar for feature in housing.features):
        found.append("A positive offset is to the right of the centre line, seen from port 1.")
    if geometry.screws:
        found.append("Screw depths are from the inside of the lid. Deliver every screw flush with it.")
    else:
        found.append("There are no tuning screws, so the response rests on the tolerance alone.")
    return [*found, "dB / 10 um: return loss lost, before tuning, if that one dimension is 0.010 mm out."]


def title_block(housing: Housing, title: str) -> list[dict[str, str]]:
    """Its rows, each with its cells' headings and contents."""
    geometry = housing.geometry
    guide, machining = geometry.guide, geometry.machining
    material, finish = _material_and_finish(geometry)
    assumed = "" if machining.tolerance_mm else " (assumed)"
    return [
        {"Title": title},
        {"Material": material, "Inside finish": finish},
        {
            "Guide": f"{guide.name} {guide.width_mm:.4g} x {guide.height_mm:.4g}".strip(),
            "Flange": housing.flange.name if housing.flange else "none",
            "Inside tolerance": f"±{machining.held_mm:g}{assumed}",
            "Other tolerances": "±0.1; holes' places ±0.05",
        },
        {"Units": "mm; do not scale", "Drawn": "filter-station", "Checked": "", "Date and revision": ""},
    ]


def _material_and_finish(geometry: Geometry) -> tuple[str, str]:
    material, roughness_um = geometry.machining.material, geometry.machining.roughness_um
    finishes = [f"roughness {roughness_um:g} um rms or better"] if roughness_um else []
    if material in _PLATINGS:
        skin_mm = float(Conductor.of(material).loss_depth_mm(geometry.guide.cutoff_hz))
        plating = f"{material} plate, {math.ceil(1e3 * _SKIN_DEPTHS * skin_mm)} um or more"
        return "aluminium or brass", "; ".join([plating, *finishes])
    return _ALLOYS.get(material or "", material or "not specified"), "; ".join(finishes) or "as milled"
