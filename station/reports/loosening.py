"""What one revision would let through that another does not: the thing to know before a release."""

from collections.abc import Iterator

from station.acceptance import judged_band_hz
from station.model.deembedding import Ports
from station.model.limits import Limits, Mask
from station.model.template import Template
from station.model.units import format_span
from station.records import Revision, Store
from station.reports.traces import limits_as_judged

_UPPER_LIMITS = ("insertion_loss_db", "ripple_db", "group_delay_variation_ns", "zero_tolerance_hz")


def looser_than_released(store: Store, revision: Revision) -> list[str]:
    """A sentence for each limit that is looser than in the product's last other released revision."""
    released = [
        each
        for each in store.revisions.all(revision.product)
        if each.status == "released" and each.hash != revision.hash
    ]
    if not released:
        return []
    last = max(released, key=lambda each: each.steps[-1].made_at)
    changes = loosened(store.template(last.hash), store.template(revision.hash))
    return [f"Looser than revision {last.name}: {change}." for change in changes]


def loosened(before: Template, after: Template) -> Iterator[str]:
    old, new = limits_as_judged(before), limits_as_judged(after)
    was, now = judged_band_hz(before), judged_band_hz(after)
    if now[0] > was[0] or now[1] < was[1]:
        yield f"the judged passband was {format_span(*was)}, and is {format_span(*now)}"
    if (new.return_loss_db or 0) < (old.return_loss_db or 0):
        yield _change("return_loss_db", old.return_loss_db, new.return_loss_db)
    ceilings = _ceilings(new)
    for name, limit in _ceilings(old).items():
        if name not in ceilings or ceilings[name] > limit:
            yield _change(name, limit, ceilings.get(name))
    for mask in old.rejection:
        if not _is_kept(mask, new.rejection):
            span = format_span(mask.from_hz, mask.to_hz)
            yield f"{mask.db:g} dB of rejection is no longer asked from {span}"
    for name, guard in old.guard_bands.items():
        if new.guard_band(name) < guard:
            yield _change(f"the guard band of {name}", guard, new.guard_band(name))
    yield from _changed_ports(old.ports, new.ports)


def _changed_ports(old: Ports, new: Ports) -> Iterator[str]:
    """Whatever is de-embedded is no longer counted against the unit."""
    for port, (was_db, now_db) in enumerate(zip(old.pads_db, new.pads_db, strict=True), start=1):
        if now_db > was_db:
            yield f"the loss de-embedded at port {port} was {was_db:g} dB, and is {now_db:g} dB"
    for port, (was, now) in enumerate(zip(old.fixtures, new.fixtures, strict=True), start=1):
        if now is not None and now != was:
            yield f"a new fixture is de-embedded at port {port}"


def _ceilings(limits: Limits) -> dict[str, float]:
    stated = {name: limit for name in _UPPER_LIMITS if (limit := getattr(limits, name)) is not None}
    return stated | {f"the tolerance of {entry}": limit for entry, limit in limits.entry_tolerances.items()}


def _is_kept(mask: Mask, masks: tuple[Mask, ...]) -> bool:
    """Whether masks that are at least as deep cover it, end to end."""
    reached, started = mask.from_hz, False
    for each in sorted(masks, key=lambda each: each.from_hz):
        if each.db >= mask.db and each.from_hz <= reached <= each.to_hz:
            reached, started = each.to_hz, True
    return started and reached >= mask.to_hz


def _change(name: str, old: float | None, new: float | None) -> str:
    return f"{name} was {old:g}, and is {'not checked' if new is None else format(new, 'g')}"
