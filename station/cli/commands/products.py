"""``station products``: release and retire the revisions that the operator's page offers."""

from pathlib import Path
from typing import Annotated

import typer

from station.cli.output import JsonFlag, print_json, print_warning, terminal
from station.cli.records_view import show_revisions, show_steps
from station.errors import InputError
from station.files.template import load_template
from station.records import Revision, Store, login_name, open_store
from station.reports.loosening import looser_than_released

app = typer.Typer(no_args_is_help=True, help="Release and retire the revisions that the page offers.")

Which = Annotated[
    str, typer.Argument(metavar="TEMPLATE.json|PRODUCT", help="A template file, or a product's name.")
]
Stored = Annotated[
    str, typer.Argument(metavar="[REVISION]", help="After a product's name: a revision, as 'list' shows it.")
]
Person = Annotated[str, typer.Option("--by", help="Who takes this step. By default, your login name.")]
Reason = Annotated[str, typer.Option(help="Why, or the number of the change order.")]


@app.command("list")
def list_revisions(
    product: Annotated[str, typer.Argument(help="Only this one, with each release and retirement.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """List the revisions: drafts, released and retired."""
    with open_store() as store:
        revisions = store.revisions.of(product) if product else store.revisions.all()
    show_revisions(terminal(as_json), revisions)
    if product:
        show_steps(terminal(as_json), revisions)
    if as_json:
        print_json({"revisions": [revision.summary() for revision in revisions]})


@app.command()
def release(
    which: Which,
    stored: Stored = "",
    label: Annotated[
        str, typer.Option("--revision", help="Its name, like B. By default, the next number.")
    ] = "",
    part_number: Annotated[str, typer.Option(help="For its runs and certificates.")] = "",
    company: Annotated[str, typer.Option(help="For its runs and certificates.")] = "",
    person: Person = "",
    reason: Reason = "",
    as_json: JsonFlag = False,
) -> None:
    """Offer a revision to operators. Earlier ones stay on offer until they are retired."""
    with open_store() as store:
        revision = store.revisions.release(
            _find(store, which, stored).hash,
            person=person or login_name(),
            reason=reason,
            label=label,
            part_number=part_number,
            company=company,
        )
        for warning in looser_than_released(store, revision):
            print_warning(warning)
        _conclude(store, revision, as_json)


@app.command()
def retire(
    which: Which, stored: Stored = "", person: Person = "", reason: Reason = "", as_json: JsonFlag = False
) -> None:
    """Take a revision off offer. Its records and statistics stay."""
    with open_store() as store:
        digest = _find(store, which, stored).hash
        _conclude(
            store, store.revisions.retire(digest, person=person or login_name(), reason=reason), as_json
        )


def _find(store: Store, which: str, stored: str) -> Revision:
    if stored:
        return store.revisions.find(which, stored)
    if not Path(which).is_file() and which in store.products():
        names = ", ".join(revision.name for revision in store.revisions.of(which))
        raise InputError(f"after '{which}', name one of its revisions: {names}")
    return store.revisions.get(store.save_template(load_template(which)))


def _conclude(store: Store, revision: Revision, as_json: bool) -> None:
    offered = [each.name for each in store.revisions.of(revision.product) if each.status == "released"]
    terminal(as_json).print(
        f"{revision.product}, revision {revision.name}, is {revision.status}. "
        f"On offer now: {', '.join(reversed(offered)) or 'none'}.",
        soft_wrap=True,
    )
    if as_json:
        print_json(revision.summary())
