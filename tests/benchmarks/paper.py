"""Rewrite the tables of docs/paper.md, which set our figures beside the paper's.

python -m tests.benchmarks.paper
"""

import re
from dataclasses import replace

import numpy as np

from station.files.spec import load_spec
from station.model.response import return_loss_db
from station.model.zeros import transmission_zeros
from station.synthesis import synthesise
from station.waveguide.design import design
from station.waveguide.design.chain import chain_of
from station.waveguide.elements.dimensions import all_dimensions
from tests import paper_tables as paper
from tests.places import ROOT, SPECS

PAGE = ROOT / "docs" / "paper.md"


def markdown(headings, rows):
    cells = [[cell if isinstance(cell, str) else f"{cell:z.3f}" for cell in row] for row in rows]
    lines = [headings, ["---"] + ["---:"] * (len(headings) - 1), *cells]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def by_column(first, names, columns):
    return markdown([first, *columns], zip(names, *columns.values(), strict=True))


def sizes(geometry, dimensions):
    return [all_dimensions(geometry)[dimension] for dimension in dimensions]


def size_names(dimensions):
    return [f"{entry} {name.removesuffix('_mm').replace('_', ' ')}" for entry, name in dimensions]


def root_x(result):
    return np.sqrt(chain_of(result.geometry, result.template.band, (-2, 2)).reactance_slopes)


def iteration_tables():
    spec = load_spec(SPECS / "from-files.toml")
    found, higher = synthesise(spec), synthesise(replace(spec, return_loss_db=24))
    dcm, steps = found.template.dcm, found.history[:-1]

    def row(name, m0):
        m0 = list(m0)
        return [name, *m0, f"{return_loss_db(dcm.with_m0(dict(zip(dcm.m0, m0, strict=True)))):.2f}"]

    rows = [row(f"paper {number}", m0) for number, m0 in enumerate(paper.FOUR_POLE_ITERATIONS, 1)]
    rows += [row(f"ours {number}", step.m0.values()) for number, step in enumerate(steps, 1)]
    rows += [row("exact, 24 dB", higher.template.m0.values()), row("exact, 23 dB", dcm.m0.values())]
    roots = {
        "paper, first": paper.FOUR_POLE_ROOTS[0],
        "ours, first": steps[0].zeros,
        "paper, last": paper.FOUR_POLE_ROOTS[1],
        "ours, last": steps[-1].zeros,
        "nulls of our last DCM": ["", *transmission_zeros(dcm.with_m0(steps[-1].m0)).real],
    }
    return {
        "iteration": markdown(["Iteration", *dcm.m0, "dB"], rows),
        "roots": by_column("Root", ["far", "lower", "upper"], roots),
    }


def four_pole_tables(spec, te10, full):
    higher = design(replace(spec, return_loss_db=24), te10_only=True)
    first, second = te10.cycles[:2]
    names = [*first.m0, *(f"root x{number}" for number in range(1, 5))]
    matrix = {
        "paper, cycle 1": [*paper.FOUR_POLE_ITERATIONS[0], *paper.FOUR_POLE_ROOT_X[0]],
        "ours, cycle 1": [*first.m0.values(), *np.sqrt(first.reactance_slopes)],
        "paper, cycle 2": [*paper.FOUR_POLE_ITERATIONS[-1], *paper.FOUR_POLE_ROOT_X[1]],
        "ours, cycle 2": [*second.m0.values(), *np.sqrt(second.reactance_slopes)],
    }
    published = list(zip(*paper.FOUR_POLE_MM.values(), strict=True))
    dimensions = {
        "paper, cycle 1": published[0],
        "ours, cycle 1": sizes(first.geometry, paper.FOUR_POLE_MM),
        "paper, cycle 2": published[1],
        "TE10, 24 dB": sizes(higher.geometry, paper.FOUR_POLE_MM),
        "TE10, 23 dB": sizes(te10.geometry, paper.FOUR_POLE_MM),
        "multi-mode, 23 dB": sizes(full.geometry, paper.FOUR_POLE_MM),
    }
    return {
        "four-pole matrix": by_column("Entry", names, matrix),
        "four-pole dimensions": by_column("mm", size_names(paper.FOUR_POLE_MM), dimensions),
    }


def eight_pole_tables(spec, te10):
    results = {
        "ours, 20 dB": te10,
        "ours, 20.7 dB": design(replace(spec, return_loss_db=20.7), te10_only=True),
    }
    names = [*te10.template.m0, *(f"root x{number}" for number in range(1, 9))]
    matrix = {"paper, cycle 3": [*paper.EIGHT_POLE_M0, *paper.EIGHT_POLE_ROOT_X]}
    dimensions = {"paper, cycle 3": paper.EIGHT_POLE_MM.values()}
    for heading, result in results.items():
        matrix[heading] = [*result.template.m0.values(), *root_x(result)]
        dimensions[heading] = sizes(result.geometry, paper.EIGHT_POLE_MM)
    return {
        "eight-pole matrix": by_column("Entry", names, matrix),
        "eight-pole dimensions": by_column("mm", size_names(paper.EIGHT_POLE_MM), dimensions),
    }


def model_table(designs):
    rows = [
        [
            name,
            *(f"{level_db:.2f}" for level_db in result.return_loss_by_model_db.values()),
            ", ".join(f"{zero / 1e9:.4f}" for zero in result.template.zeros_hz),
        ]
        for name, result in designs.items()
    ]
    return markdown(["Design", "DCM (dB)", "TE10 (dB)", "Multi-mode (dB)", "Zeros of the DCM (GHz)"], rows)


def main():
    four, eight = (load_spec(SPECS / f"{name}-pole.toml") for name in ("four", "eight"))
    designs = {
        "four-pole, TE10 only": design(four, te10_only=True),
        "four-pole": design(four),
        "eight-pole, TE10 only": design(eight, te10_only=True),
        "eight-pole, resonators 3 to 5 doubled": design(
            replace(eight, half_wavelengths=(1, 1, 2, 2, 2, 1, 1, 1))
        ),
        "eight-pole-buildable": design(load_spec(SPECS / "eight-pole-buildable.toml")),
    }
    tables = iteration_tables() | {"models": model_table(designs)}
    tables |= four_pole_tables(four, designs["four-pole, TE10 only"], designs["four-pole"])
    tables |= eight_pole_tables(eight, designs["eight-pole, TE10 only"])
    page = re.sub(
        r"(<!-- table: (.+?) -->\n)(?:\|.*\n)*",
        lambda found: found[1] + tables[found[2]],
        PAGE.read_text(encoding="utf-8"),
    )
    PAGE.write_text(page, encoding="utf-8")
    print(f"Rewrote {len(tables)} tables in {PAGE}")


if __name__ == "__main__":
    main()
