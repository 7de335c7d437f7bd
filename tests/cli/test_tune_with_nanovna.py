"""A whole tuning through each NanoVNA's serial protocol."""

import pytest

FIVE_POLE = """
name = "five"
order = 5
center = "435 MHz"
bandwidth = "10 MHz"
return_loss_db = 22

[resonators]
unloaded_q = 2000

[limits]
return_loss_db = 18
"""


@pytest.mark.parametrize("model", ["nanovna-h4", "nanovna-v2"])
def test_a_five_pole_is_tuned_from_screws_out_on_s11_and_s21(cli, tmp_path, model):
    spec, template, bench = (tmp_path / name for name in ("five.toml", "five.json", "bench.toml"))
    spec.write_text(FIVE_POLE)
    bench.write_text(f'[simulation]\nanalyser = "{model}"\nstart = "screws-out"\nseed = 1')
    assert cli("synth", spec, "-o", template).status == 0
    tuned = cli("tune", "--template", template, "--bench", bench, "--json").json
    assert (tuned["verdict"], tuned["return_loss_db_before"] < 3) == ("pass", True)
