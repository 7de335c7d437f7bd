"""A sweep and a template to a verdict."""

from station.acceptance.judging import as_specified, judge
from station.acceptance.limits import effective_limits, required_return_loss_db, sweep_span_hz
from station.acceptance.verdict import CHECK_HEADINGS, Check, Verdict
from station.errors import SweepError

__all__ = [
    "CHECK_HEADINGS",
    "Check",
    "SweepError",
    "Verdict",
    "as_specified",
    "effective_limits",
    "judge",
    "required_return_loss_db",
    "sweep_span_hz",
]
