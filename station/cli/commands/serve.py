"""``station serve``: serve the HTTP API and the operator's page."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from station.cli.output import JsonFlag, print_json, print_warning, terminal

if TYPE_CHECKING:
    from station.records import Store


def command(
    bench: Annotated[
        Path | None, typer.Option(help="The bench file. Without one, the bench is simulated.")
    ] = None,
    template: Annotated[
        list[Path] | None,
        typer.Option(help="A template to release, so that it is on offer. May be repeated."),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but loopback demands a token.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(help="Another name by which the station is reached. May be repeated.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Serve the operator's page and the HTTP API, until Ctrl-C."""
    # Imported here, so that 'station serve --help' does not wait for the web framework.
    from station.files.bench import load_bench
    from station.files.template import load_template
    from station.records import open_store
    from station.service.access import Access
    from station.service.server import Server, listen, page_url
    from station.service.state import Station

    access = Access.for_address(host, os.environ.get("STATION_TOKEN") or None, allow_host or ())
    settings = load_bench(bench) if bench else None
    templates = [load_template(path) for path in template or ()]
    with listen(host, port) as listener, open_store() as store:
        station = Station(store, settings)
        for each in templates:
            _release(store, station.templates.add(each).hash)
        server = Server(station, access)
        _announce(page_url(listener), access.token, station.bench.name, station.bench.simulated, as_json)
        with suppress(KeyboardInterrupt):  # the usual way to end; the run has been stopped by then
            server.run([listener])


def _release(store: "Store", digest: str) -> None:
    """A start-up script that still names a retired revision must not bring it back."""
    from station.records import login_name
    from station.reports.loosening import looser_than_released

    revision = store.revisions.get(digest)
    if revision.status == "retired":
        print_warning(
            f"revision {revision.name} of {revision.product} is retired, so it is not on offer; "
            "'station products release' brings it back"
        )
    elif revision.status == "draft":
        store.revisions.release(digest, person=login_name(), reason="Named to 'station serve --template'.")
        for warning in looser_than_released(store, revision):
            print_warning(f"{revision.product}: {warning}")


def _announce(url: str, token: str | None, bench: str, simulated: bool, as_json: bool) -> None:
    console = terminal(as_json)
    console.print(f"Bench: {bench}" + (" (SIMULATED: no real unit is measured)" if simulated else ""))
    console.print(f"Open {url}{f'?token={token}' if token else ''}", style="bold", soft_wrap=True)
    console.print("Ctrl-C stops the motors and the service.")
    if as_json:
        print_json({"url": url, "token": token, "bench": bench, "simulated": simulated})
    sys.stdout.flush()
