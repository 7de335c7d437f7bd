"""A sweep and a template to a verdict."""

from station.acceptance.checks import check_grid
from station.acceptance.judging import Assessment, as_specified, assess, judge
from station.acceptance.limits import (
    effective_limits,
    judged_band_hz,
    judged_masks,
    required_return_loss_db,
    sweep_span_hz,
)
from station.acceptance.requirements import Requirement, requirements
from station.acceptance.verdict import CHECK_HEADINGS, Check, Verdict
from station.errors import SweepError

__all__ = [
    "CHECK_HEADINGS",
    "Assessment",
    "Check",
    "Requirement",
    "SweepError",
    "Verdict",
    "as_specified",
    "assess",
    "check_grid",
    "effective_limits",
    "judge",
    "judged_band_hz",
    "judged_masks",
    "required_return_loss_db",
    "requirements",
    "sweep_span_hz",
]
