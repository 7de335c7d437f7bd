"""How a revision of a product is doing: its yield, the capability of each check, the drift of each entry."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import stdtr

from station.acceptance import Check, Verdict
from station.errors import InputError
from station.model.arrays import Reals
from station.records import NotFoundError, Revision, Store
from station.reports.control_chart import ControlChart, control_chart

DEFAULT_UNITS = 1000
MAX_UNITS = 100_000
_FALSE_ALARMS = 0.01  # the chance that a steady product shows a drift in any entry


@dataclass(frozen=True)
class Capability:
    """One check over the units. ``latest`` is the last unit's, and gives the limit."""

    latest: Check
    units: int
    failures: int
    mean: float
    sigma: float | None
    cpk: float | None
    chart: ControlChart

    def summary(self) -> dict[str, Any]:
        limit = {key: getattr(self.latest, key) for key in ("name", "unit", "bound", "limit", "guard_band")}
        figures = {key: value for key, value in vars(self).items() if key != "latest"}
        return limit | figures | {"chart": asdict(self.chart)}


@dataclass(frozen=True)
class Drift:
    """One entry's deviation from the template. ``drift`` is the rise of its trend from first unit to last."""

    entry: str
    units: int
    mean: float
    sigma: float | None
    drift: float | None
    significant: bool
    chart: ControlChart


@dataclass(frozen=True)
class ChartedUnit:
    """Whose value stands at each place of the charts."""

    run: int
    serial: str
    lot: str


@dataclass(frozen=True)
class Statistics:
    """A unit counts once: its first acceptance gives the first-pass yield, and its last all the rest.

    ``revisions`` names all those of the product that have units. Only ``revision`` is counted.
    """

    product: str
    revision: str
    template_hash: str
    revisions: tuple[str, ...]
    lot: str
    simulated: bool
    units: int
    first_pass_yield: float
    final_yield: float
    checks: tuple[Capability, ...]
    entries: tuple[Drift, ...]
    charted: tuple[ChartedUnit, ...]

    @property
    def title(self) -> str:
        lot = f", lot {self.lot}" if self.lot else ""
        return f"{self.product}, revision {self.revision}{lot}{' (simulated units)' * self.simulated}"

    def summary(self) -> dict[str, Any]:
        return vars(self) | {
            "checks": [check.summary() for check in self.checks],
            "entries": [asdict(each) for each in self.entries],
            "charted": [asdict(each) for each in self.charted],
        }


def product_statistics(
    store: Store, product: str, *, revision: str = "", lot: str = "", last: int = DEFAULT_UNITS
) -> Statistics:
    """Over the ``last`` units of one revision: by default, the released one that was used last.

    Units of a simulated bench count only while there is no real one; computed and copied files never do.
    """
    if not 1 <= last <= MAX_UNITS:
        raise InputError(f"statistics cover from 1 to {MAX_UNITS:,} units")
    used = _used_revisions(store, product, lot)
    wanted = store.revisions.find(product, revision) if revision else None
    chosen, simulated = next((each for each in used if wanted in (None, each[0])), (None, False))
    if chosen is None:
        which = f"'{product}'{f', revision {wanted.name}' if wanted else ''}{f', lot {lot}' * bool(lot)}"
        raise NotFoundError(f"no measured unit of {which} has been judged for acceptance yet")
    units = store.units(simulated=simulated, last=last, product=product, template_hash=chosen.hash, lot=lot)
    judged = [(final, final.verdict) for _, final in units if final.verdict]
    verdicts = [verdict for _, verdict in judged]
    return Statistics(
        product=product,
        revision=chosen.name,
        template_hash=chosen.hash,
        revisions=tuple(each.name for each, _ in used),
        lot=lot,
        simulated=simulated,
        units=len(units),
        first_pass_yield=sum(first.outcome == "pass" for first, _ in units) / len(units),
        final_yield=sum(final.outcome == "pass" for _, final in units) / len(units),
        checks=_capabilities(verdicts),
        entries=_drifts(verdicts),
        charted=tuple(ChartedUnit(run.id, run.serial, run.lot) for run, _ in judged),
    )


def _used_revisions(store: Store, product: str, lot: str) -> list[tuple[Revision, bool]]:
    """Each with whether its units are simulated. Real first, then released, then the last used."""
    ranks = {}
    for revision in store.revisions.of(product):
        for simulated in (False, True):
            if run_id := store.last_unit(
                simulated=simulated, product=product, template_hash=revision.hash, lot=lot
            ):
                ranks[revision, simulated] = (simulated, revision.status != "released", -run_id)
                break
    return sorted(ranks, key=ranks.__getitem__)


def _capabilities(verdicts: Sequence[Verdict]) -> tuple[Capability, ...]:
    by_unit = [{check.name: check for check in verdict.checks} for verdict in verdicts]
    names = dict.fromkeys(name for checks in by_unit for name in checks)
    return tuple(_capability([checks.get(name) for checks in by_unit]) for name in names)


def _capability(by_unit: Sequence[Check | None]) -> Capability:
    """Cpk is the mean's distance from the nearer limit, guard band included, in three sigmas."""
    checks = [check for check in by_unit if check]
    chart = control_chart([check.value if check else None for check in by_unit])
    latest, mean, sigma = checks[-1], chart.center, _sigma(np.array([check.value for check in checks]))
    cpk = latest.margin_of(mean) / (3 * sigma) if sigma else None
    return Capability(latest, len(checks), sum(not check.passed for check in checks), mean, sigma, cpk, chart)


def _drifts(verdicts: Sequence[Verdict]) -> tuple[Drift, ...]:
    entries = dict.fromkeys(entry for verdict in verdicts for entry in verdict.deviation)
    return tuple(
        _drift(entry, [verdict.deviation.get(entry) for verdict in verdicts], _FALSE_ALARMS / len(entries))
        for entry in entries
    )


def _drift(entry: str, by_unit: Sequence[float | None], level: float) -> Drift:
    """A least-squares line over the order of the units, and Student's test of its slope."""
    places = np.flatnonzero([value is not None for value in by_unit])
    values, chart = np.array([value for value in by_unit if value is not None]), control_chart(by_unit)
    count, mean, sigma = len(values), chart.center, _sigma(values)
    if count < 3 or not sigma:
        return Drift(entry, count, mean, sigma, None, False, chart)
    centred = places - places.mean()
    slope = centred @ values / (centred @ centred)
    error = np.linalg.norm(values - mean - slope * centred) / math.sqrt((count - 2) * (centred @ centred))
    chance = 2 * stdtr(count - 2, -abs(slope) / error) if error else 0.0
    return Drift(entry, count, mean, sigma, float(slope * np.ptp(places)), bool(chance < level), chart)


def _sigma(values: Reals) -> float | None:
    """The sample's standard deviation: exactly zero for equal values, so that no Cpk comes of rounding."""
    return float(np.std(values - values[0], ddof=1)) if len(values) > 1 else None
