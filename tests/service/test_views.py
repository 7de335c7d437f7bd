import numpy as np
import pytest

from station.files.template import load_template
from station.model.band import Band
from station.model.sweep import Sweep
from station.service.traces import Trace
from station.service.views import TemplateView
from tests.places import FIXTURES


@pytest.mark.parametrize("points", [2001, 100_001])
def test_a_thinned_trace_keeps_a_spike_and_a_null_one_point_wide(points):
    s = np.full((points, 2, 2), 0.01, dtype=complex)
    s[1234, 1, 1], s[-2, 1, 0] = 0.1, 1e-5
    trace = Trace.of(Sweep(np.linspace(1e9, 2e9, points), s), Band(1.5e9, 1e8))
    assert len(trace.frequency_hz) <= 2002
    assert (trace.frequency_hz[0], trace.frequency_hz[-1]) == (1e9, 2e9)
    assert (max(trace.s22_db), min(trace.s21_db), set(trace.s11_db)) == (-20, -100, {-40})


@pytest.mark.parametrize("path", sorted((FIXTURES / "templates").glob("*.json")), ids=lambda path: path.stem)
def test_a_templates_plot_takes_in_its_zeros_and_masks(path):
    view = TemplateView.of(load_template(path))
    edges = [edge for mask in view.limits.rejection for edge in (mask.from_hz, mask.to_hz)]
    plotted = view.response.frequency_hz
    assert all(plotted[0] <= hertz <= plotted[-1] for hertz in [*view.zeros_hz, *edges, *view.passband_hz])
