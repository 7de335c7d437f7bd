"""Elements and filters for the field solver's tests."""

import csv

from station.model.band import Band
from station.model.entries import main_line
from station.model.geometry import DIMENSIONS, Element, Geometry
from station.model.guide import Guide
from tests.places import SHARED

WR75 = Guide.standard("WR75")


def element(kind, *sizes):
    return Element(kind, dict(zip(DIMENSIONS[kind], sizes, strict=True)))


def window(*sizes):
    return element("window", *sizes)


def iris(*sizes):
    return element("resonant-iris", *sizes)


def post(*sizes):
    return element("post", *sizes)


def round_post(*sizes):
    return element("round-post", *sizes)


def filter_of(elements, lengths_mm, guide=WR75):
    return Geometry(guide, dict(zip(main_line(len(lengths_mm)), elements, strict=True)), tuple(lengths_mm))


def reference_table(name):
    with (SHARED / "reference" / name).open(encoding="utf-8", newline="") as table:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(table)]


def reference_rows():
    """Element, frequency, K and phi, from converged solutions by other programs."""
    with (SHARED / "reference" / "elements.csv").open(encoding="utf-8", newline="") as table:
        for row in csv.DictReader(table):
            pairs = (pair.split("=") for pair in row["dimensions_mm"].split())
            shape = Element(row["element"], {f"{name}_mm": float(size) for name, size in pairs})
            yield shape, float(row["f_ghz"]) * 1e9, float(row["K"]), float(row["phi_rad"])


# Tables II and V of Zhang, Meng and Wu, with the lower openings 0.1 mm higher and the posts 0.02 mm shorter.
FOUR_POLE_BAND = Band(11e9, 200e6)
FOUR_POLE = filter_of(
    [
        window(1, 9.007),
        window(1, 5.606),
        iris(1, 19.05, 3.25, 9.4, 2.883),
        iris(1, 19.05, 3.1, 10.05, 3.195),
        window(1, 9.459),
    ],
    [16.875, 18.85, 18.744, 16.643],
)
EIGHT_POLE_BAND = Band(12e9, 200e6)
EIGHT_POLE = filter_of(
    [
        *(window(1.5, width) for width in (8.262, 4.965)),
        *(post(1.5, *sizes) for sizes in ((2.49, 6.285), (5.16, 5.153), (5.2, 4.946), (3.42, 5.423))),
        *(window(1.5, width) for width in (4.593, 4.789, 8.262)),
    ],
    [14.5, 15.285, 14.968, 15.14, 15.4, 15.645, 15.716, 14.522],
)
