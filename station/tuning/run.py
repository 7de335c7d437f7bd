"""What one call of ``tune`` was given."""

from collections.abc import Callable
from dataclasses import dataclass

from station.model.sweep import Sweep
from station.model.template import Template
from station.tuning.bench import Actuator, Analyser
from station.tuning.layout import ScrewLayout
from station.tuning.profile import ActuatorProfile
from station.tuning.result import Step
from station.tuning.spans import take_sweep


@dataclass(frozen=True)
class Run:
    """``checkpoint`` raises if the caller has asked for a stop."""

    template: Template
    analyser: Analyser
    actuator: Actuator
    layout: ScrewLayout
    profile: ActuatorProfile
    max_sweeps: int
    checkpoint: Callable[[], None]
    on_step: Callable[[Step], None]

    def measure(self, *, is_wide: bool) -> Sweep:
        self.checkpoint()
        return take_sweep(self.analyser, self.template, is_wide=is_wide)
