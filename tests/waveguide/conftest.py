"""Work that one design shares with the next is done once."""

import pytest

from station.waveguide.design import dimensioning, remedies


@pytest.fixture(scope="module", autouse=True)
def each_spec_dimensioned_once():
    """A remedy has been designed with before a test follows it, and a TE10 design has the same cycles."""
    cycles, dimensions = {}, {}
    run_cycles, find = dimensioning.design_cycles, dimensioning.find_dimensions

    def design_cycles(spec, guide, tasks):
        if repr(spec) not in cycles:
            cycles[repr(spec)] = list(run_cycles(spec, guide, tasks))
        return cycles[repr(spec)]

    def find_dimensions(spec, *, te10_only, progress):
        key = repr(spec), te10_only
        if key not in dimensions:
            dimensions[key] = find(spec, te10_only=te10_only, progress=progress)
        return dimensions[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dimensioning, "design_cycles", design_cycles)
        patch.setattr(remedies, "find_dimensions", find_dimensions)
        yield
