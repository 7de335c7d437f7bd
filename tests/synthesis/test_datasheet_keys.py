"""VSWR, spot rejection and 75 ohms, from the spec to the saved response."""

import pytest

from station.acceptance import judge
from station.errors import InputError
from station.files.spec import parse_spec
from station.files.touchstone import parse_sweep
from station.runs.designs import from_synthesis
from station.synthesis import synthesise


def spec_with(keys, order="order = 4"):
    head = f'center = "3.5 GHz"\nbandwidth = "100 MHz"\nresonators.unloaded_q = 2000\n{order}\n'
    return parse_spec(head + keys, "datasheet.toml", None)


def test_a_vswr_is_a_return_loss():
    spec = spec_with("vswr = 1.2222222\n[limits]\nvswr = 1.5")  # reflections of 0.1 and 0.2
    assert (spec.return_loss_db, spec.limits.return_loss_db) == pytest.approx((20, 13.9794))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("vswr = 1.2\nripple_db = 0.1", "each fix the other"),
        ("vswr = 1.2\nlimits = { vswr = 1.3, return_loss_db = 18 }", "are one limit"),
        ('vswr = 1.2\nlimits.rejection = [{ at = "4 GHz", to = "5 GHz", db = 40 }]', "not both"),
    ],
)
def test_one_thing_stated_twice_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        spec_with(keys)


def test_the_saved_response_passes_its_own_far_masks_in_its_own_impedance():
    masks = '[{ from = "DC", to = "2 GHz", db = 60 }, { at = "7 GHz", db = 70 }]'
    run = from_synthesis(synthesise(spec_with(f"vswr = 1.2\nimpedance_ohm = 75\nlimits.rejection = {masks}")))
    assert run.template.limits.rejection[1].from_hz == 7e9
    assert judge(parse_sweep(run.files["response.s2p"].encode(), "response.s2p"), run.template).passed


def test_masks_that_are_met_at_a_heavy_loss_are_warned_of():
    masks = 'limits.rejection = [{ at = "3.553 GHz", db = 45 }]'
    found = synthesise(spec_with(f"vswr = 1.2\n{masks}", order=""))
    assert ["passband loses up to" in warning for warning in found.warnings] == [True]
