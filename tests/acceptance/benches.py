"""Random products and units, whose truth is known from the dense model, on sound and on faulty benches."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from station.acceptance import SweepError, judge
from station.model.limits import Limits, Mask
from station.model.response import response
from station.model.sweep import USUAL_LOAD_MATCH, Sweep
from tests.acceptance.units import bundled, chebyshev, dense_loss_db, detuned, grid

LEAST_MARGINS_DB = np.array([0.4, 0.15, 0.8])  # of return loss, insertion loss and rejection
DEEPEST_MASK_DB = 50


@dataclass(frozen=True)
class Case:
    template: object
    frequency_hz: np.ndarray
    s: np.ndarray


def levels(dcm):
    passband = dense_loss_db(dcm, -1, 1, points=301)
    rejection = min(dense_loss_db(dcm, *span, points=41)[:, 1, 0].min() for span in ((-3, -2), (2, 3)))
    return np.array([passband[:, [0, 1], [0, 1]].min(), -passband[:, 1, 0].max(), rejection])


def with_limits(template, levels_db):
    return_loss, gain, rejection = levels_db
    masks = tuple(Mask(*template.band.frequency(span), max(rejection, 0.1)) for span in ((-3, -2), (2, 3)))
    return replace(template, limits=Limits(return_loss, max(-gain, 0.01), None, masks))


def product(random):
    if random.random() < 0.3:
        template = bundled(random.choice(["from-files", "linear", "triplets"]))
    else:
        template = chebyshev(int(random.integers(3, 11)), random.uniform(18, 26))
    loss = np.exp(random.uniform(np.log(0.004), np.log(0.08)))
    return replace(template, dcm=replace(template.dcm, loss=(loss,) * template.order))


def case(random, good):
    """A unit, and limits set around what it truly does: it meets each, or misses one, often by little."""
    template, spread = product(random), random.choice([0.003, 0.01] if good else [0.003, 0.01, 0.03])
    unit = detuned(template.dcm, {entry: random.normal(0, spread) for entry in template.m0})
    unit = replace(unit, loss=tuple(np.array(unit.loss) * random.uniform(0.8, 1.4, unit.order)))
    truth, margins = levels(unit), LEAST_MARGINS_DB * np.exp(random.uniform(0, 1.8, 3))
    margins[1] = max(margins[1], -0.1 * truth[1])  # a tenth of the loss, in a very lossy filter
    missed = None if good else random.choice([0, 0, 1, 2] if truth[2] < DEEPEST_MASK_DB else [0, 0, 1])
    if missed is not None:
        margins[missed] *= -1
    limits = truth - margins
    limits[2] = limits[2] if missed == 2 else min(limits[2], DEEPEST_MASK_DB)
    points, bandwidths = random.choice([201, 401, 1601]), random.uniform(3.3, 6)
    frequency_hz = grid(points, bandwidths, random.uniform(-0.03, 0.03), template.band)
    return Case(
        with_limits(template, limits), frequency_hz, response(unit, template.band.omega(frequency_hz))
    )


def outcome(sweep, template):
    """``pass``, ``fail``, or the error's text."""
    try:
        return "pass" if judge(sweep, template, explain=False).passed else "fail"
    except SweepError as error:
        return str(error)


def ratio(db):
    return 10 ** (-np.asarray(db) / 20)


def through(s, factors):
    """Behind a matched line or pad at each port."""
    factors = np.broadcast_to(factors, (len(s), 2))
    return s * factors[:, :, None] * factors[:, None, :]


def echoes(frequency_hz, level_db, random):
    """A small term at each port, which turns with frequency as a distant reflection does."""
    turns = np.outer(frequency_hz, random.uniform(0.3e-9, 3e-9, 2)) + random.random(2)
    return (ratio(level_db) * np.exp(-2j * np.pi * turns))[:, :, None] * np.eye(2)


def noisy(s, level_db, random):
    return s + ratio(level_db) * (random.normal(size=s.shape) + 1j * random.normal(size=s.shape)) / 2**0.5


def error_boxes(frequency_hz, s, random, directivity_db, match_db, tracking_db):
    directivity, match, tracking = (
        echoes(frequency_hz, db, random) for db in (directivity_db, match_db, tracking_db)
    )
    return directivity + (np.eye(2) + tracking) @ np.linalg.solve(np.eye(2) - s @ match, s)


def fine_bench(frequency_hz, s, random):
    lines = np.exp(-2j * np.pi * np.outer(frequency_hz, random.uniform(0, 3e-9, 2)))
    return noisy(error_boxes(frequency_hz, through(s, lines), random, 60, 55, 60), 80, random)


def adapters(frequency_hz, s, random):
    """A lossless mismatch of 25 to 30 dB at each port."""
    gamma = echoes(frequency_hz, random.uniform(25, 30), random)
    passed = np.sqrt(np.eye(2) - np.abs(gamma) ** 2)
    return gamma + passed @ np.linalg.solve(np.eye(2) + s @ gamma.conj(), s) @ passed


def turned_round(frequency_hz, s, random, load_db=30):
    """Two one-path sweeps with a floor of -70 dB, into a load that is not corrected."""
    load, seen = echoes(frequency_hz, load_db, random)[:, 0, 0], np.empty_like(s)
    for driven, loaded in ((0, 1), (1, 0)):
        seen[:, loaded, driven] = s[:, loaded, driven] / (1 - s[:, loaded, loaded] * load)
        seen[:, driven, driven] = s[:, driven, driven] + seen[:, loaded, driven] * load * s[:, driven, loaded]
    return noisy(seen, 70, random)


SOUND = {
    "fine": lambda frequency_hz, s, random: s,
    "cables": lambda frequency_hz, s, random: through(s, ratio(random.uniform(0.02, 0.4, 2))),
    "residue": lambda frequency_hz, s, random: error_boxes(frequency_hz, s, random, 42, 38, 46),
    "adapters": adapters,
    "turned round": turned_round,
}


def scaled(s, reflection_db=0, forward_db=0, backward_db=0):
    return s * ratio([[reflection_db, backward_db], [forward_db, reflection_db]])


def wrong_thru(s, random):
    error_db = random.choice([-1, 1]) * np.exp(random.uniform(np.log(0.3), np.log(6)))
    return scaled(s, 0, error_db, error_db)


def stale_points(s, random, longest=1):
    s, columns = s.copy(), slice(random.choice([1, 2]))
    for first in random.integers(len(s) // 4, 3 * len(s) // 4, random.integers(1, 4)):
        points = slice(first, first + random.integers(1, longest + 1))
        s[points, :, columns] = np.roll(s, random.integers(len(s) // 5, len(s) // 2), axis=0)[
            points, :, columns
        ]
    return s


def spikes(s, random):
    s = s.copy()
    for point in random.integers(0, len(s), random.integers(1, 6)):
        s[point, random.integers(2), random.integers(2)] += random.uniform(0.02, 0.5) * 1j ** random.uniform(
            0, 4
        )
    return s


def averaged(values, random):
    aperture = int(random.uniform(0.01, 0.05) * len(values)) | 1
    return uniform_filter1d(values, max(aperture, 3), axis=0, mode="nearest")


def mirrored(s, random):
    s = s.copy()
    s[:, :, 1] = s[:, ::-1, 0]
    return s


FAULTS = {
    "pads": lambda s, random: through(s, ratio(random.uniform(0.5, 10) * np.array([1, 1]))),
    "one pad": lambda s, random: through(s, ratio(random.permutation([0, random.uniform(0.5, 10)]))),
    "reflections down": lambda s, random: scaled(s, random.choice([0.7, 1, 2, 3, 10, 30])),
    "reflections are noise": lambda s, random: s * [[0, 1], [1, 0]] + noisy(0 * s, 55, random) * np.eye(2),
    "wrong thru": wrong_thru,
    "gain": lambda s, random: s / ratio(random.uniform(0.4, 3)),
    "S12 down": lambda s, random: scaled(s, backward_db=random.choice([0.7, 3, 20])),
    "S21 down": lambda s, random: scaled(s, forward_db=random.choice([0.7, 3, 20])),
    "uncalibrated": lambda s, random: error_boxes(
        np.linspace(0, 1e9, len(s)), s, random, random.uniform(14, 24), 20, 30
    ),
    "noise": lambda s, random: noisy(s, random.uniform(30, 60), random),
    "stale points": stale_points,
    "stale runs": lambda s, random: stale_points(s, random, longest=12),
    "spikes": spikes,
    "smoothed in dB": lambda s, random: np.exp(averaged(np.log(np.abs(s)), random) + 1j * np.angle(s)),
    "smoothed in dB and phase": lambda s, random: np.exp(
        averaged(np.log(np.abs(s)) + 1j * np.unwrap(np.angle(s), axis=0), random)
    ),
    "smoothed as complex": averaged,
    "mirrored": mirrored,
}


def damaged_sweep(name, seed, good):
    random = np.random.default_rng([seed, good])
    unit = case(random, good)
    s = FAULTS[name](fine_bench(unit.frequency_hz, unit.s, random), random)
    return Sweep(unit.frequency_hz, s), unit.template


def damaged(name, seed, good):
    return outcome(*damaged_sweep(name, seed, good))


def into_a_load(seed, good):
    """A unit and its two one-path sweeps. Half have equal lines, and the cables move between the two."""
    random = np.random.default_rng([seed, good])
    unit = case(random, good)
    delays_s = random.uniform(0, 2e-9, random.choice([1, 2]))
    s = through(unit.s, np.exp(-2j * np.pi * np.outer(unit.frequency_hz, delays_s)))
    s = turned_round(unit.frequency_hz, s, random, random.uniform(22, 40))
    s *= np.exp(1j * np.radians(random.normal(size=(2, 2))))
    return unit, Sweep(unit.frequency_hz, s, load_match=USUAL_LOAD_MATCH)


def on_a_sound_bench(name, seed):
    """A good unit, with limits that it meets as this bench shows it, since no sweep can undo an adapter."""
    random = np.random.default_rng(seed)
    unit = case(random, good=True)
    s = fine_bench(unit.frequency_hz, SOUND[name](unit.frequency_hz, unit.s, random), random)
    limits, inside = unit.template.limits, np.abs(unit.template.band.omega(unit.frequency_hz)) <= 1
    shown = -20 * np.log10(np.abs(s[np.convolve(inside, np.ones(3), "same") > 0]))
    limits = replace(
        limits,
        return_loss_db=min(limits.return_loss_db, shown[:, [0, 1], [0, 1]].min() - 0.5),
        insertion_loss_db=max(limits.insertion_loss_db, shown[:, 1, 0].max() + 0.2),
        rejection=tuple(replace(mask, db=max(mask.db - 2, 0.1)) for mask in limits.rejection),
    )
    return outcome(Sweep(unit.frequency_hz, s), replace(unit.template, limits=limits))
