"""Showing that a sweep is measured when it is asked for, and is not one that the analyser had stored."""

from contextlib import suppress

import numpy as np

from station.bench.hands import Connect
from station.errors import BenchError
from station.instruments.vna.analyser import NetworkAnalyser
from station.model.arrays import Complexes
from station.model.sweep import Sweep

# Judgements, each far from both a sound analyser and a stale one.
_MOST_REPEATED = 0.25  # of a trace's points; a quiet trace written to six digits repeats a few by chance
_LARGEST_DRIFT = 0.05  # the median change in S between sweeps of a unit that nobody touches
_LARGEST_LAG = 0.1  # of a change, left out of the first sweep after it; an average of 8 would leave 0.9

_REMEDY = "Its data cannot be trusted: take it out of hold, close other channels, and check again"


def prove_fresh(analyser: NetworkAnalyser, first: Sweep) -> str:
    """The evidence, as a sentence. Stale data raise BenchError.

    Each point of a new sweep has new noise, and a sweep of a part of the span shows that part.
    """
    repeated = _repeated(first, analyser.measure())
    if repeated <= _MOST_REPEATED:
        follows = _follows_span(analyser, first)
        return "a second sweep has new noise" + ", and a narrower one shows its own span" * follows
    with suppress(BenchError):
        # After another span the whole one must be measured anew, so a repeat then shows a lack of noise.
        if _follows_span(analyser, first) and _repeated(first, analyser.measure()) == 1:
            return "a narrower sweep shows its own span; the data have no noise, as only computed data do"
    raise BenchError(f"{repeated:.0%} of a second sweep repeats the first to the last digit. {_REMEDY}")


def prove_prompt(analyser: NetworkAnalyser, connect: Connect) -> str:
    """Have a cable taken off: the very next sweep must show all of the change."""
    before = analyser.measure()
    connect("nothing")
    next_sweep, settled = analyser.measure(), analyser.measure()
    connect("unit")
    change, lag = (
        np.abs(_traces(sweep) - _traces(settled)).mean(axis=0).max() for sweep in (before, next_sweep)
    )
    if change < _LARGEST_DRIFT:
        raise BenchError(f"the sweep is the same with the cable off, if it was taken off. {_REMEDY}")
    if lag > _LARGEST_LAG * change:
        raise BenchError(
            f"the first sweep with the cable off still shows {lag / change:.0%} of the unit. {_REMEDY}"
        )
    return "the first sweep with the cable off shows it"


def _follows_span(analyser: NetworkAnalyser, first: Sweep) -> bool:
    """False if the span cannot be changed."""
    points = len(first.frequency_hz)
    part = first.frequency_hz[points // 3 : points - points // 8]
    if not 2 <= len(part) < points:
        return False
    narrow = analyser.measure_span(part[0], part[-1], len(part))
    if np.array_equal(narrow.frequency_hz, first.frequency_hz):
        return False
    expected = [np.interp(narrow.frequency_hz, first.frequency_hz, trace) for trace in _traces(first).T]
    if np.median(np.abs(_traces(narrow) - np.transpose(expected)), axis=0).max() > _LARGEST_DRIFT:
        raise BenchError(f"a sweep of a part of the span does not agree with the whole. {_REMEDY}")
    return True


def _repeated(first: Sweep, second: Sweep) -> float:
    if first.s.shape != second.s.shape:
        raise BenchError("the analyser's sweep was changed during the check; check again")
    return float((_traces(first) == _traces(second)).mean(axis=0).max())


def _traces(sweep: Sweep) -> Complexes:
    """A column for each parameter that was measured."""
    return sweep.s[:, :, 0] if sweep.one_path else sweep.s.reshape(-1, 4)
