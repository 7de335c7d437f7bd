"""The filters that the tuner is tried on, and one run on the station's own simulated unit."""

from dataclasses import replace
from functools import cache

from station.files.spec import parse_spec
from station.files.template import load_template
from station.model.limits import Limits
from station.model.response import return_loss_db
from station.simulation.unit import (
    DirectAnalyser,
    SimulatedUnit,
    UnitSettings,
    default_screws,
)
from station.synthesis import synthesise
from station.tuning import tune
from tests.places import FIXTURES

_SPECS = {
    "narrow six-pole": 'order = 6\ncenter = "11 GHz"\nbandwidth = "55 MHz"\nwaveguide = "WR75"',
    "combline": 'order = 7\ncenter = "1950 MHz"\nbandwidth = "60 MHz"\n'
    'zeros = ["1900 MHz", "1996 MHz"]\ncross_couplings = ["1-3", "5-7"]',
}


@cache
def product(name):
    if name in _SPECS:
        spec = parse_spec(f'name = "{name}"\nreturn_loss_db = 22\n{_SPECS[name]}', "spec", None)
        return with_tight_limit(synthesise(spec).template)
    return with_tight_limit(load_template(FIXTURES / "templates" / f"{name}.json"))


def synthesised(order, more=""):
    spec = (
        f'name = "x"\norder = {order}\ncenter = "3.6 GHz"\nbandwidth = "100 MHz"\nreturn_loss_db = 22\n{more}'
    )
    return with_tight_limit(synthesise(parse_spec(spec, "spec", None)).template)


def with_tight_limit(template):
    """At a Q of 5000, with one limit: return loss 0.5 dB under that of the perfect lossy unit."""
    dcm = replace(template.dcm, loss=(template.band.loss(5000),) * template.order)
    return replace(template, dcm=dcm, limits=Limits(return_loss_db(dcm) - 0.5))


def tune_simulated(template, settings=None, *, screws=None, offsets=None, **options):
    screws = screws or default_screws(template, settings)
    unit = SimulatedUnit(template, screws, settings or UnitSettings(), offsets)
    result = tune(template, DirectAnalyser(unit, unit.usual_frequencies), unit, unit.screws, **options)
    assert unit.overtravel == 0
    return result, unit
