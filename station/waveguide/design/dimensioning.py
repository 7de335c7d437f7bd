"""From a specification to dimensions: the design cycles, the fillets and screws, and the last correction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from station.model.geometry import Geometry
from station.model.spec import Spec
from station.waveguide.design import advice
from station.waveguide.design.correction import Corrected, bring_in_higher_modes, correct, correct_toward
from station.waveguide.design.cycles import Cycle, design_cycles
from station.waveguide.design.feasibility import SizingTask, checked_guide, sizing_tasks
from station.waveguide.design.fitting_out import fitted_out

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Dimensioning:
    """``geometry`` was corrected from ``te10``. If that failed or was not wanted, it is marked TE10 only.

    ``te10``, and ``bare`` which has the same response as ``geometry``, have sharp corners and no screws.
    """

    geometry: Geometry
    te10: Geometry
    bare: Geometry
    tasks: Sequence[SizingTask]
    cycles: tuple[Cycle, ...]
    warnings: tuple[str, ...]


def find_dimensions(spec: Spec, *, te10_only: bool, progress: Progress) -> Dimensioning:
    """Dimensions for ``spec`` as it stands: the paper's design cycles, then corrections against the cascade.

    The sharp filter without screws is corrected first, since it is quick to solve, and is then fitted out.
    """
    guide = checked_guide(spec)
    tasks, warnings = sizing_tasks(spec, guide)
    cycles = []
    for cycle in design_cycles(spec, guide, tasks):
        cycles.append(cycle)
        progress(f"Design cycle {len(cycles)} has sized the elements")
    last = cycles[-1]

    def in_te10(start: Corrected) -> Corrected:
        progress("Correcting against the TE10 cascade")
        if corrected := correct(start, tasks, spec.band, last.level_db, 0.0):
            return corrected
        raise advice.UnsettledError(advice.unsettled(spec, start.geometry, tasks))

    te10 = in_te10(Corrected(last.geometry, last.nodes))
    bare = None if te10_only else bring_in_higher_modes(te10, tasks, spec.band, last.level_db, progress)
    start = bare or te10
    made = Corrected(fitted_out(start.geometry, tasks, spec.band, spec.manufacture), start.nodes)
    full = made if bare else None
    if bare and not made.geometry.is_bare:
        progress("Correcting for the fillets and screws")
        full = correct_toward(made, bare.geometry, tasks, spec.band, last.level_db)
        if full is None:
            made = in_te10(
                Corrected(fitted_out(te10.geometry, tasks, spec.band, spec.manufacture), te10.nodes)
            )
            full = bring_in_higher_modes(made, tasks, spec.band, last.level_db, progress)
    elif not made.geometry.is_bare:
        made = in_te10(made)
    geometry = full.geometry if full else replace(made.geometry, te10_only=True)
    return Dimensioning(geometry, te10.geometry, start.geometry, tasks, tuple(cycles), tuple(warnings))
