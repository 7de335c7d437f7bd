"""Testing each link of a bench on its own, so that one fault does not hide the next."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from station.acceptance import assess, check_grid
from station.bench.freshness import prove_fresh, prove_prompt
from station.bench.gantry import check_gantry
from station.bench.hands import Ask, Connect, hands
from station.bench.session import reserve, saved_calibration
from station.errors import BenchError, InputError
from station.files.bench import BenchSettings, check_screws
from station.files.transcript import Transcript
from station.instruments.controller import ControllerSettings, open_motors
from station.instruments.vna.analyser import NetworkAnalyser, open_analyser
from station.instruments.vna.settings import AnalyserSettings
from station.model.sweep import Sweep
from station.model.template import Template
from station.model.units import format_frequency
from station.simulation.vna.replay import Replay
from station.simulation.vna.server import AnalyserServer


@dataclass(frozen=True)
class Finding:
    """``detail`` says what was found or, if it is not ``ok``, what to fix."""

    part: str
    ok: bool
    detail: str


def check_bench(
    settings: BenchSettings,
    template: Template | None = None,
    *,
    transcript: Transcript | None = None,
    ask: Ask | None = None,
) -> Iterator[Finding]:
    """Findings as they are made. It takes a few sweeps, and moves no screw.

    ``transcript`` is filled with the analyser's exchanges. With ``ask``, a person takes a cable off.
    """
    if template:
        check_screws(settings, template)
    with reserve(settings, template) as wiring:
        transcript = transcript or Transcript()
        transcript.analyser = wiring.settings.analyser
        transcript.serial_port = wiring.settings.analyser.on_serial_port
        transcript.calibration = saved_calibration(wiring.settings)
        transcript.unplugged = ask is not None
        yield from _check_analyser(transcript, template, hands(wiring.cables, ask) if ask else None)
        for controller in wiring.settings.controllers:
            yield _check_controller(controller, settings.zero_at_start)
        if gantry := wiring.settings.gantry:
            try:
                yield Finding("gantry", True, check_gantry(gantry, wiring.settings.screws, template))
            except (BenchError, InputError) as error:
                yield Finding("gantry", False, str(error))
        yield from (Finding("note", True, note) for note in wiring.notes)


def replay_check(recorded: Transcript, template: Template | None = None) -> Iterator[Finding]:
    """Check again, against the recorded replies. The last finding is whether the driver did the same."""
    pairs = [(exchange.sent, exchange.received) for exchange in recorded.exchanges]
    replay = Replay(pairs, serial_port=recorded.serial_port)
    with AnalyserServer(replay) as server:
        timeout_s = min(recorded.analyser.timeout_s, AnalyserSettings.timeout_s)
        analyser = replace(recorded.analyser, address=server.address, timeout_s=timeout_s)
        again = replace(recorded, analyser=analyser, exchanges=[], levels=[])
        yield from _check_analyser(again, template, (lambda _: None) if recorded.unplugged else None)
    if replay.departure:
        yield Finding("replay", False, replay.departure)
    elif len(again.exchanges) != len(pairs):
        yield Finding("replay", False, f"the driver made {len(again.exchanges)} of {len(pairs)} exchanges")
    elif len(again.levels) != len(recorded.levels) or not np.allclose(
        again.levels, recorded.levels, atol=1e-6
    ):
        yield Finding("replay", False, "the driver read another sweep from the same replies")
    else:
        yield Finding("replay", True, f"the same {len(pairs)} exchanges, and the same sweep")


def _check_analyser(
    transcript: Transcript, template: Template | None, connect: Connect | None
) -> Iterator[Finding]:
    settings, part = transcript.analyser, "analyser"
    lenient = replace(settings, allow_uncalibrated=True)
    try:
        with open_analyser(lenient, transcript.calibration, transcript.exchanges) as analyser:
            measures = "; S11 and S21 only" * analyser.one_path
            yield Finding(part, True, f"{analyser.identity} ({analyser.family} commands{measures})")
            part, began = "sweep", time.monotonic()
            sweep = analyser.measure()
            transcript.levels = sweep.s.mean(axis=0).ravel().view(float).round(9).tolist()
            yield from _check_sweep(
                sweep, f"{sweep_summary(sweep)}, in {time.monotonic() - began:.2g} s", template
            )
            part, first_state = "calibration", analyser.calibration
            yield _check_calibration(analyser, settings.allow_uncalibrated)
            part = "freshness"
            proofs = [prove_fresh(analyser, sweep)]
            if connect:
                proofs.append(prove_prompt(analyser, connect))
            yield Finding(part, True, "; ".join(proofs))
    except BenchError as error:
        yield Finding(part, False, str(error))
        return
    told = (first_state, analyser.calibration)
    yield from (
        Finding("note", True, note) for note in analyser.notes if not any(f"is {it}." in note for it in told)
    )


def _check_calibration(analyser: NetworkAnalyser, allow_uncalibrated: bool) -> Finding:
    if analyser.is_calibrated:
        low, high = map(format_frequency, analyser.calibrated_span_hz)
        return Finding("calibration", True, f"{analyser.calibration}; sweeps can range from {low} to {high}")
    if allow_uncalibrated:
        return Finding("calibration", True, analyser.calibration)
    return Finding("calibration", False, f"{analyser.calibration}. {analyser.how_to_calibrate}")


def _check_sweep(sweep: Sweep, summary: str, template: Template | None) -> Iterator[Finding]:
    """What is wrong with the data is only noted, since any device or none may be connected."""
    try:
        if template:
            check_grid(sweep.frequency_hz, template)
        assessment = assess(sweep, template) if template else None
    except InputError as error:
        yield Finding("sweep", False, f"{summary}: {error}")
        return
    yield Finding("sweep", True, summary)
    if assessment and assessment.bench_fault:
        yield Finding("note", True, f"If the unit is connected, it could not be judged: {assessment.doubt}")


def _check_controller(settings: ControllerSettings, zero_at_start: bool) -> Finding:
    part = f"controller {settings.name}"
    try:
        with open_motors([settings]) as motors:
            (report,) = motors.reports()
        if report.obstacle:
            return Finding(part, False, report.obstacle)
        for motor in () if zero_at_start else settings.motors:
            motor.seen_from(report.positions[motor.screw.name] or 0.0)
    except (BenchError, InputError) as error:
        return Finding(part, False, str(error))
    found = f"{report.board} on {report.port}, {len(settings.motors)} of {report.axes} axes in use"
    return Finding(part, True, f"{found}. Last fault: {report.fault}" if report.fault else found)


def sweep_summary(sweep: Sweep) -> str:
    low, high = map(format_frequency, sweep.frequency_hz[[0, -1]])
    return f"{len(sweep.frequency_hz):,} points from {low} to {high}"
