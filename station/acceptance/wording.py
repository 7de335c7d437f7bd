"""What is wrong with a unit, in the words of someone who can mend it. For the verdict and the tuner."""

from collections.abc import Sequence

import numpy as np

from station.model.entries import entry_nodes
from station.model.geometry import machining_error
from station.model.template import Template

_LOW_Q = 0.75  # of the template's; plating and assembly vary by less
_MOST_OF_IT = 0.6  # of the excess loss, in one resonator


def describe_entry(entry: str, deviation: float, template: Template) -> str:
    """A clause for an entry of M0 that is this much above the template's."""
    row, column = entry_nodes(entry, template.order)
    if row == column and 1 <= row <= template.order:
        return f"Resonator {row} is tuned {describe_detuning(deviation, template)}"
    if entry not in template.m0:
        return f"There is a stray coupling {entry} of {deviation:.2g}"
    nominal = template.m0[entry]
    if abs(nominal) <= abs(deviation):
        return f"Coupling {entry} is {nominal + deviation:.3f} where {nominal:.3f} is wanted"
    share = deviation / nominal
    return f"Coupling {entry} is {abs(share):.1%} too {'strong' if share > 0 else 'weak'}"


def describe_detuning(self_coupling: float, template: Template) -> str:
    """Like ``2 MHz low``. A resonator is in tune where Omega + M = 0, so a positive deviation lowers it."""
    shift_hz = float(template.band.frequency(-self_coupling)) - template.band.center_hz
    return f"{abs(shift_hz) / 1e6:.3g} MHz {'high' if shift_hz > 0 else 'low'}"


def describe_rework(entry: str, deviation: float, template: Template) -> str:
    """The end of that clause, naming the dimension at fault; empty if the template has no geometry."""
    found = machining_error(template.geometry, entry, deviation)
    if found is None:
        return ""
    dimension, error_mm = found
    return f", as if its {dimension} were {abs(error_mm):.3f} mm too {'large' if error_mm > 0 else 'small'}"


def describe_move(entry: str, change: float, template: Template) -> str:
    """An instruction to change an entry of M0 by this much."""
    row, column = entry_nodes(entry, template.order)
    if row == column:
        megahertz = abs(change) * template.band.bandwidth_hz / 2e6
        return (
            f"turn resonator {row}'s screw to {'lower' if change > 0 else 'raise'} it by {megahertz:.2g} MHz"
        )
    share = change / template.m0[entry]
    return (
        f"turn coupling {entry}'s screw to {'strengthen' if share > 0 else 'weaken'} it by {abs(share):.1%}"
    )


def describe_loss(template: Template, loss: Sequence[float]) -> str:
    """A sentence on resonators with these losses; empty unless their Q is well under the template's.

    The mean decides: a sweep shows the total loss much better than each resonator's share.
    """
    band, expected, measured = template.band, np.array(template.dcm.loss), np.array(loss)
    if not expected.any() or measured.mean() * _LOW_Q < expected.mean():
        return ""
    excess = measured - expected
    if template.order > 2 and excess.max() > _MOST_OF_IT * excess.sum():
        worst = excess.argmax()
        subject, have, want = f"Resonator {worst + 1} has", measured[worst], expected[worst]
    else:
        subject, have, want = "The resonators have", measured.mean(), expected.mean()
    return (
        f"{subject} a Q of about {band.unloaded_q(have):.0f}, not {band.unloaded_q(want):.0f}; "
        "check the plating, the joints and the screws' contact."
    )
