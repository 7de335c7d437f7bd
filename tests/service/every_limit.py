"""A template that states every kind of limit, and what a unit of it shows."""

from dataclasses import replace

from station.model.deembedding import Ports, embed
from station.model.limits import Mask, Temperature
from station.model.sweep import Sweep
from tests.acceptance.units import bundled, detuned, grid, measure

EVERY_LIMIT = replace(
    bundled(
        "from-files",
        q=5000,
        return_loss_db=20,
        insertion_loss_db=0.7,
        ripple_db=0.5,
        group_delay_variation_ns=2,
        rejection=(Mask(0, 10.7e9, 35), Mask(11.28e9, 11.45e9, 30)),
        zero_tolerance_hz=5e6,
        entry_tolerances={"2-2": 0.05, "1-2": 0.05},
        guard_bands={"return_loss_db": 0.3},
        passband_hz=(10.91e9, 11.09e9),
        temperature=Temperature(0, 50, 23),
        ports=Ports(pads_db=(1.0, 1.0)),
    ),
    name="every-limit",
)


def sweep_of(template, offsets=None):
    """Through the template's pads."""
    unit = measure(detuned(template.dcm, offsets or {}), grid(401), noise_db=-95)
    return Sweep(unit.frequency_hz, embed(unit.frequency_hz, unit.s, template.limits.ports))
