"""``station init``: copy the example specs, benches, templates and sweeps to a folder."""

from pathlib import Path
from typing import Annotated

import typer

from station.bundled import example_files
from station.cli.output import JsonFlag, print_json, terminal
from station.errors import InputError

_NEXT_STEPS = """
In that folder, try:
  station synth specs/triplets.toml -o triplets.json
  station extract samples/four-pole-untuned.s2p --template templates/four-pole.json
  station tune --template templates/four-pole.json --bench benches/simulated.toml"""


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="It is made if it does not exist.")],
    as_json: JsonFlag = False,
) -> None:
    """Copy the examples to a folder, to try and to edit. A file that is already there is never replaced."""
    examples = {folder / name: source for name, source in example_files().items()}
    for parent in sorted({parent for target in examples for parent in target.parents}):
        if parent.exists() and not parent.is_dir():
            raise InputError(f"{parent} is a file, where a folder is needed; choose another folder")
    copied = [target for target, source in examples.items() if _copy_if_absent(source, target)]
    kept = [target for target in examples if target not in copied]

    console = terminal(as_json)
    console.print(f"Copied {len(copied)} example files to {folder}", soft_wrap=True)
    if kept:
        console.print(f"Left {len(kept)} as they were, since files of those names are there already")
    console.print(_NEXT_STEPS, soft_wrap=True)
    if as_json:
        print_json({"folder": str(folder), "copied": list(map(str, copied)), "kept": list(map(str, kept))})


def _copy_if_absent(source: Path, target: Path) -> bool:
    """The content only: an installed file may be read-only, and the copy is for editing."""
    content = source.read_bytes()
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("xb") as stream:
            stream.write(content)
    except FileExistsError:
        return False
    return True
