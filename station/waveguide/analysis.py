"""What a set of dimensions does, changing none: its passband, zeros, stopbands, loss and peak field."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from station.model.arrays import Reals, loss_db
from station.model.band import Band
from station.model.conductor import Conductor
from station.model.geometry import Geometry
from station.model.limits import Limits
from station.model.response import passband_grid, worst_reflection
from station.model.spec import Spec
from station.model.sweep import Sweep
from station.waveguide.cascade import cascade_modes, filter_s
from station.waveguide.elements import kind_of
from station.waveguide.elements.dimensions import screw_positions_mm
from station.waveguide.elements.scattering import SharedNodes, element_gsm
from station.waveguide.loss import unloaded_q, walls_with_q
from station.waveguide.power import PeakField, peak_field
from station.waveguide.solver.modes import TE10
from station.waveguide.survey import Span, Survey, check_span, survey

_POINTS_PER_LOBE = 24
_ZERO_POINTS = 241
_ZERO_PULL = 0.15  # of its distance from the centre: the most that higher modes move a zero
_FILE_POINTS = 801


@dataclass(frozen=True)
class Analysis:
    """Return loss and insertion loss are the worst in the spec's band, with the loss of ``walls`` if any.

    ``walls`` are the spec's material, or give its unloaded Q if that is lower. ``computed_q`` is
    from the material, and empty without one. ``zeros_hz`` are by the element that makes each.
    """

    geometry: Geometry
    band: Band
    walls: Conductor | None
    return_loss_db: float
    insertion_loss_db: float
    zeros_hz: Mapping[str, float]
    computed_q: tuple[float, ...]
    peak: PeakField
    survey: Survey

    @property
    def edges_hz(self) -> Span:
        """Where the passband has fallen by 3 dB."""
        return self.survey.edges_hz

    @property
    def is_in_material(self) -> bool:
        """Whether its loss is that of the spec's material, and not of a Q that the spec only assumes."""
        return self.walls is not None and self.walls == self.geometry.machining.conductor

    def misses_insertion_loss(self, limits: Limits) -> bool:
        return self.insertion_loss_db > (limits.insertion_loss_db or np.inf)

    def missed(self, limits: Limits) -> list[str]:
        """The stated limits on return loss and insertion loss that it misses. The survey has the masks."""
        missed = []
        if limits.return_loss_db and self.return_loss_db < limits.return_loss_db:
            missed.append(f"return loss is {self.return_loss_db:.2f} dB, against {limits.return_loss_db:g}")
        if self.misses_insertion_loss(limits):
            missed.append(
                f"insertion loss is {self.insertion_loss_db:.2f} dB, against {limits.insertion_loss_db:g}"
            )
        return missed

    def near_hz(self) -> Reals:
        """Frequencies round the spec's band and the passband as it is, with a point on each band edge."""
        low, high = self.edges_hz
        reach = 1.5 * max(high - low, self.band.bandwidth_hz)
        ends = min(low, self.band.edges_hz[0]) - reach, max(high, self.band.edges_hz[1]) + reach
        first, last = np.clip(ends, *self.survey.span_hz)
        even = np.linspace(first, last, _FILE_POINTS)
        outside = even[np.abs(self.band.omega(even)) > 1.002]
        return np.union1d(outside, self.band.frequency(np.linspace(-1, 1, _FILE_POINTS // 2 + 1)))

    def whole_sweep(self, near_hz: Reals) -> Sweep:
        """The multi-mode response over the survey's span, and at ``near_hz`` round the band.

        It has the loss of the material, and none if there is no material.
        """
        whole, conductor = self.survey.span_hz, self.geometry.machining.conductor
        even = np.linspace(*whole, _FILE_POINTS)
        masks = [
            np.clip([each.mask.from_hz, each.mask.to_hz, each.at_hz], *whole) for each in self.survey.masks
        ]
        far = np.concatenate([even, *masks, [each.peak_hz for each in self.survey.spurious]])
        far = np.unique(far[(far < near_hz[0]) | (far > near_hz[-1])].round())
        far = far.clip(*whole)
        parts = [filter_s(self.geometry, near_hz, conductor=conductor)]
        if len(far):
            parts.append(filter_s(self.geometry, far, conductor=conductor, survey_hz=whole))
        frequency_hz = np.concatenate([near_hz, far])
        order = np.argsort(frequency_hz)
        return Sweep(frequency_hz[order], np.concatenate(parts)[order], deembedded=True)

    def summary(self) -> dict[str, Any]:
        geometry, positions = self.geometry, screw_positions_mm(self.geometry)
        screws = {
            entry: {
                name: getattr(screw, name)
                for name in ("depth_mm", "safe_depth_mm", "diameter_mm", "pitch_mm")
            }
            | {"position_mm": positions[entry]}
            for entry, screw in geometry.screws.items()
        }
        return {
            "elements": {
                entry: {"element": it.kind, **it.dimensions} for entry, it in geometry.elements.items()
            },
            "lengths_mm": list(geometry.lengths_mm),
            **({"screws": screws} if screws else {}),
            "return_loss_db": self.return_loss_db,
            "insertion_loss_db": self.insertion_loss_db,
            "passband_3db_hz": list(self.edges_hz),
            "zeros_hz": sorted(self.zeros_hz.values()),
            "unloaded_q": list(self.computed_q) or None,
            "peak_field": {
                "v_per_m_at_1_w": self.peak.volts_per_m,
                "place": self.peak.place,
                "frequency_hz": self.peak.frequency_hz,
                "breakdown_w": self.peak.breakdown_w,
            },
            **self.survey.summary(),
        }


def analyse(spec: Spec, geometry: Geometry, span_hz: Span | None = None) -> Analysis:
    """What ``geometry`` does as it stands: its match and loss in the band, zeros, Qs, peak field and survey.

    All are read from the cascade. ``spec`` gives the band, the masks and any unloaded Q. The survey covers
    ``span_hz``, or else the guide's own band.
    """
    if span_hz:
        check_span(geometry.guide, span_hz)
    band, material = spec.band, geometry.machining.conductor
    stated = walls_with_q(geometry, band, np.array(spec.unloaded_q)) if any(spec.loss) else None
    walls = max(
        filter(None, (stated, material)),
        key=lambda each: float(each.loss_depth_mm(band.center_hz)),
        default=None,
    )
    passband = band.frequency(passband_grid(_POINTS_PER_LOBE * spec.order + 1))
    s = filter_s(geometry, passband, te10_only=geometry.te10_only, conductor=walls)
    wide = survey(spec, geometry, walls, span_hz)
    # Power gets into a part that is off tune, and is lost there, at its own passband and not at the spec's.
    passing = band if wide.is_passing(band.center_hz) else Band.between(*wide.edges_hz)
    return Analysis(
        geometry,
        band,
        walls,
        return_loss_db=float(loss_db(worst_reflection(s)).min()),
        insertion_loss_db=float(loss_db(s[:, 1, 0]).max()),
        zeros_hz=_zeros_hz(spec, geometry, wide.span_hz),
        computed_q=tuple(unloaded_q(geometry, passing, material).round().tolist()) if material else (),
        peak=peak_field(geometry, passing),
        survey=wide,
    )


def _zeros_hz(spec: Spec, geometry: Geometry, whole: Span) -> dict[str, float]:
    """Of each element that makes one in the span: the null of the cascade beside the element's own."""
    guide, center_hz, zeros = geometry.guide, spec.band.center_hz, {}
    grid = np.linspace(whole[0], min(whole[1], 0.99 * guide.second_cutoff_hz), _ZERO_POINTS)
    modes = (TE10,) if geometry.te10_only else cascade_modes(geometry)  # as the survey has solved them
    for entry in (entry for entry, element in geometry.elements.items() if kind_of(element).makes_zero):
        back, through = element_gsm(
            geometry.fitted(entry), guide, grid, modes, nodes=SharedNodes.for_survey(whole)
        )[..., 0, 0]
        ratio = (through * back.conj()).imag  # it changes sign at a null, and where all passes
        nulls = np.flatnonzero((ratio[:-1] * ratio[1:] <= 0) & (np.abs(through) < np.abs(back))[1:])
        if len(nulls):
            asked_hz = spec.couplings[entry].zero_hz or center_hz
            own = grid[nulls] - ratio[nulls] * (grid[1] - grid[0]) / np.diff(ratio)[nulls]
            zeros[entry] = _cascade_null(
                geometry, float(own[np.abs(own - asked_hz).argmin()]), center_hz, whole
            )
    return zeros


def _cascade_null(geometry: Geometry, near_hz: float, center_hz: float, whole: Span) -> float:
    reach = _ZERO_PULL * abs(near_hz - center_hz)
    grid = np.linspace(max(near_hz - reach, whole[0]), min(near_hz + reach, whole[1]), 81)
    through = filter_s(geometry, grid, te10_only=geometry.te10_only, survey_hz=whole)[:, 1, 0]
    turns = np.flatnonzero((through[:-1] * through[1:].conj()).real < 0)
    if not len(turns):
        return near_hz
    place = turns[np.abs(grid[turns] - near_hz).argmin()]
    before, after = np.abs(through[place : place + 2])
    return float(grid[place] + (grid[1] - grid[0]) * before / (before + after))
