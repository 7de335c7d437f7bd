"""The laws of all of a unit's screws, each helped by what the others have shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from station.model.arrays import Reals
from station.tuning.estimation.errors import student
from station.tuning.estimation.saved_screws import SavedLaw, SavedScrew
from station.tuning.estimation.screw_law import LawPrior, Laws, Track, fit_laws
from station.tuning.layout import Flags, Indices, ScrewLayout

# The least by which screws of one kind in one unit differ, by trial: in turns, and in log strength.
_PLACE_SCATTER = 0.45
_DEPTH_SCATTER = 0.9
_GAIN_SCATTER = 0.25
_MISREAD = 13.0  # in chi-squared: more than one misread sweep can cost


@dataclass(frozen=True, eq=False)
class ScrewLaws:
    """``responds`` marks the screws that have plainly had an effect."""

    tracks: Sequence[Track]
    priors: Sequence[LawPrior]
    laws: Sequence[Laws]
    responds: Flags

    @classmethod
    def fit(cls, tracks: Sequence[Track], priors: Sequence[LawPrior], layout: ScrewLayout) -> ScrewLaws:
        responds = np.array([len(track.changes) > 0 for track in tracks])
        laws = [fit_laws(track, prior) for track, prior in zip(tracks, priors, strict=True)]
        lowest = [prior.lowest for prior in priors]

        def pool(among: Flags, teachers: Flags, values: list[Reals], scatter: float) -> None:
            estimates = np.array([it.estimate(value) for it, value in zip(laws, values, strict=True)])
            for screw in np.flatnonzero(among):
                others = estimates[teachers & (np.arange(len(laws)) != screw)]
                if len(others):
                    mean, sigma = _population(others[:, 0], others[:, 1], scatter)
                    laws[screw] = laws[screw].reweighted(student((values[screw] - mean) / sigma) + 0.01)

        def from_withdrawn(turns: list[Reals]) -> list[Reals]:
            return [each - low for each, low in zip(turns, lowest, strict=True)]

        resonators, everyone = layout.on_resonator, np.ones(len(layout), dtype=bool)
        pool(everyone, responds, from_withdrawn([it.bite for it in laws]), 2 * _PLACE_SCATTER)
        if (teachers := responds & resonators).any():
            usual = np.median([-laws[n].quantile(laws[n].withdrawn, 0.5) for n in np.flatnonzero(teachers)])
            places = [it.turns_for(abs(usual)) for it in laws]
            gains = [np.log(np.abs(it.gain(place)) + 1e-9) for it, place in zip(laws, places, strict=True)]
            pool(resonators, teachers, from_withdrawn(places), _PLACE_SCATTER)
            pool(resonators, teachers, gains, _GAIN_SCATTER)
            pool(resonators, teachers, [it.direction for it in laws], 0.7)
        for kind in (resonators, ~resonators):
            pool(kind, responds & kind, from_withdrawn([it.tuned for it in laws]), _DEPTH_SCATTER)
        return cls(tracks, priors, laws, responds)

    @property
    def misfits(self) -> Reals:
        return np.array([it.misfit for it in self.laws])

    @property
    def lawful(self) -> Flags:
        """The screws whose track some law explains, but for one misread sweep."""
        return self.misfits < _MISREAD

    def better_wiring(self, motors: Indices) -> Indices | None:
        """The motors with two exchanged, if both screws then follow a law and one now does not."""
        worst = int(self.misfits.argmax())
        if self.lawful[worst]:
            return None
        others = [
            other for other in range(len(motors)) if other != worst and np.ptp(self.tracks[other].turns)
        ]
        gains = {
            other: self.misfits[[worst, other]].sum() - misfit - self.misfit_on(other, worst)
            for other in others
            if (misfit := self.misfit_on(worst, other)) < self.misfits[worst] / 4
        }
        ranked = sorted(gains, key=gains.__getitem__, reverse=True)
        if not ranked or gains[ranked[0]] < max(
            [_MISREAD, *(gains[other] + _MISREAD / 3 for other in ranked[1:])]
        ):
            return None
        swapped = motors.copy()
        swapped[[worst, ranked[0]]] = motors[[ranked[0], worst]]
        return swapped

    def misfit_on(self, screw: int, other: int) -> float:
        """That of a screw's entry, were it moved by the other's motor."""
        turned = replace(self.tracks[screw], turns=self.tracks[other].turns)
        return fit_laws(turned, self.priors[other]).misfit

    def local(self, screw: int, turns: float, entry: str, sign: float) -> SavedScrew:
        """The law near one position, as the fine stage describes a screw. ``sign`` is that of its offsets."""
        laws = self.laws[screw]
        gain, sigma = laws.estimate(laws.gain(turns))
        ratios = (np.abs(laws.gain(turns + 0.2)) + 1e-9) / (np.abs(laws.gain(turns - 0.2)) + 1e-9)
        curvature = float(np.clip(np.log(laws.quantile(ratios, 0.5)) / 0.4, -1, 1))
        return SavedScrew(entry, sign * gain, curvature, scatter=np.hypot(0.08, sigma / max(abs(gain), 1e-9)))

    def to_save(self, screw: int, tuned_turns: float) -> SavedLaw:
        """The likeliest law that is tuned where this screw ended."""
        laws = self.laws[screw]
        bites = laws.shape(tuned_turns) > 0
        best = int(np.argmax(bites * laws.weights * student((laws.tuned - tuned_turns) / 0.1)))
        return SavedLaw(
            bite_turns=float(laws.bite[best] - self.priors[screw].lowest),
            tuned_turns=float(tuned_turns - self.priors[screw].lowest),
            change=float(laws.scale[best] * laws.shape(tuned_turns)[best]),
            power=float(laws.power[best]),
            growth=float(laws.growth[best]),
        )


def _population(medians: Reals, sigmas: Reals, least_scatter: float) -> tuple[float, float]:
    """Where one more of these would lie: their weighted mean, and its error with their own scatter."""
    weights = 1 / (sigmas**2 + least_scatter**2)
    mean = float(np.average(medians, weights=weights))
    excess = np.average((medians - mean) ** 2 - sigmas**2, weights=weights)
    return mean, float(np.sqrt(max(excess, least_scatter**2) + 1 / weights.sum()))
