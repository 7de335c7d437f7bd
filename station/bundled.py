"""Files from the top of the repository that also ship inside the wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_EXAMPLES = ("specs", "benches", "templates", "samples")


def bundled_path(relative: str) -> Path:
    """Locate, for instance, ``fixtures/specs``, in an installed wheel or in a checkout."""
    installed = _PACKAGE / "_bundled"
    return (installed if installed.is_dir() else _PACKAGE.parent) / relative


def example_files() -> dict[Path, Path]:
    """Each example, by its name in a user's folder, like ``specs/four-pole.toml``."""
    root = bundled_path("fixtures")
    files = [file for kind in _EXAMPLES for file in sorted((root / kind).rglob("*")) if file.is_file()]
    return {file.relative_to(root): file for file in files}
