"""The certificate of a run: one HTML file that needs nothing else, and prints on A4 or Letter."""

import base64
from datetime import datetime
from functools import cache

import jinja2

from station.acceptance import CHECK_HEADINGS, judged_band_hz
from station.model.units import format_frequency
from station.records import Record
from station.reports.cautions import cautions
from station.reports.certificate_plots import unit_figure
from station.reports.plots import render

_OUTCOMES = {
    "pass": "PASS",
    "fail": "FAIL",
    "error": "NO VERDICT",
    "aborted": "NO VERDICT",
    "running": "NO VERDICT",
}
_NO_VERDICT = {
    "error": "The station could not judge this unit",
    "aborted": "The run was cut short",
    "running": "The run has not ended",
}


def certificate(record: Record) -> str:
    """Only a real unit that passed acceptance is given the title of a certificate."""
    run, verdict = record.run, record.verdict
    return _template().render(
        title=f"{run.kind.capitalize()} {'certificate' if run.certified else 'report'}",
        record=record,
        run=run,
        verdict=verdict,
        cautions=list(cautions(record)),
        outcome=_OUTCOMES[run.outcome],
        no_verdict=_NO_VERDICT.get(run.outcome),
        passband_hz=judged_band_hz(record.template),
        headings=CHECK_HEADINGS,
        sweep=record.sweeps[-1].sweep if record.sweeps else None,
        plot=_plot(record) if record.sweeps else None,
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("station.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"frequency": format_frequency, "time": _time}
    return environment.get_template("certificate.html")


def _plot(record: Record) -> str:
    figure = unit_figure(
        record.sweeps[-1].sweep, record.template, record.verdict.checks if record.verdict else ()
    )
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()


def _time(time: datetime | None) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S} UTC" if time else ""
