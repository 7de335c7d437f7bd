"""A filter's housing as a STEP file. The CAD kernel is an extra, and is loaded only to make one."""

from importlib.util import find_spec
from pathlib import Path

from station.errors import InputError
from station.files.text import PathLike, write_file
from station.model.geometry import Geometry
from station.waveguide.housing import Housing


def check_step_file(path: PathLike, *, te10_only: bool = False) -> None:
    """Call it before long work, to refuse early what ``save_step`` would."""
    if Path(path).suffix.lower() not in (".step", ".stp"):
        raise InputError(f"cannot save a solid as {path}; end the name with .step or .stp")
    if te10_only:
        raise InputError("a TE10-only design is not for machining, so it has no solid; leave out --te10-only")
    if find_spec("build123d") is None:
        raise InputError("a STEP file needs build123d; install it with: pip install 'filter-station[step]'")


def save_step(geometry: Geometry, path: PathLike, *, title: str) -> list[str]:
    """Save the body, the lid and any inserts, as assembled. Returns what the designer should be warned of."""
    check_step_file(path, te10_only=geometry.te10_only)
    try:
        from station.reports.step_solids import format_step
    except ImportError as error:
        raise InputError(
            f"build123d is installed but does not load ({error}); on Debian or Ubuntu it needs libgl1"
        ) from error
    housing = Housing(geometry)
    write_file(path, format_step(housing, title))
    return housing.cautions
