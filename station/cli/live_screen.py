"""The terminal's picture of live tuning: one large bar for the marked screw, and a small one for each."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest

from rich.text import Text

from station.acceptance import Verdict
from station.tuning.live import Bar, Guidance
from station.tuning.live.guidance import BAND_POSITION

_WIDEST = 150  # columns; the eye would lose a longer bar
_OTHER_ROWS = 9  # besides the table of screws and the keys
_WAYS = {1: "cw", -1: "acw", 0: ""}
_STAGES = {
    "starting": "",
    "coarse": "bringing the resonators in",
    "fine": "fine tuning",
    "passing": "passing",
}


def draw(
    guidance: Guidance, title: str, chosen: str | None, keys: Sequence[Text], size: tuple[int, int]
) -> Text:
    """``chosen`` is the screw that the keys act on, and ``size`` the terminal's columns and rows."""
    width, marked = min(size[0], _WIDEST), guidance.marked_bar
    is_passing = guidance.stage == "passing"
    state = _STAGES[guidance.stage] + ("" if guidance.is_still else "  (moving)")
    warning = Text(guidance.warning, "bold yellow")
    lines = [
        Text.assemble((title, "bold"), "  ", (state, "dim")),
        _checks(guidance.verdict),
        Text(),
        Text(guidance.instruction, "bold green" if is_passing else "bold"),
        *(_large_bar(marked, width) if marked and not is_passing else [Text(), Text()]),
        warning[:width],
        warning[width:],
        *_table(guidance, chosen, width, size[1] - _OTHER_ROWS - len(keys)),
        *keys,
    ]
    return Text("\n", no_wrap=True, overflow="ellipsis").join(lines)


def _checks(verdict: Verdict | None) -> Text:
    """Return loss, and then whatever else fails."""
    line = Text()
    if verdict:
        reflection = min((it for it in verdict.checks if it.kind == "return_loss"), key=lambda it: it.margin)
        others = [it for it in verdict.checks if it.kind != "return_loss" and not it.passed]
        for check in (reflection, *others):
            name, value, limit, *_ = check.cells()
            name = "Return loss" if check is reflection else name
            line.append(f"{name} {value} ({limit.rstrip(' *')})   ", "green" if check.passed else "red")
    return line


def _large_bar(bar: Bar, width: int) -> list[Text]:
    reading = f"{bar.reading} MHz" if bar.reading else "not in view"
    low, high = ("too low", "too high") if bar.is_resonator else ("too weak", "too strong")
    middle = f"{bar.screw}  {reading}  (within {bar.band})".center(width - 2 * len(high))
    return [
        _scale(bar, width, "█"),
        Text.assemble((low.ljust(len(high)), "dim"), (middle, "bold"), (high, "dim")),
    ]


def _table(guidance: Guidance, chosen: str | None, width: int, most_rows: int) -> list[Text]:
    """Resonators on the left, couplings on the right. A list too long for the screen follows the keys."""
    kinds = [[bar for bar in guidance.bars if bar.is_resonator == kind] for kind in (True, False)]
    columns = [bars for bars in kinds if bars]
    column_width, most_rows = (width - 2) // len(columns), max(most_rows, 1)
    drawn = []
    for bars in columns:
        at = next((row for row, bar in enumerate(bars) if bar.screw == chosen), 0)
        first = max(min(at - most_rows // 2, len(bars) - most_rows), 0)
        names = min(max(len(bar.screw) for bar in bars), 12)
        heading = Text(f"{'MHz':>{column_width - 5}}     ", "dim")
        rows = [_row(bar, guidance.marked, chosen, names, column_width) for bar in bars]
        drawn.append([heading, *rows[first : first + most_rows]])
    return [Text("  ").join(cells) for cells in zip_longest(*drawn, fillvalue=Text(" " * column_width))]


def _row(bar: Bar, marked: str | None, chosen: str | None, name_width: int, width: int) -> Text:
    is_marked = bar.screw == marked
    way = (
        "skip" if bar.skipped else "ok" if bar.in_band else _WAYS[bar.turn if bar.reading or is_marked else 0]
    )
    return Text.assemble(
        ("►" if is_marked else " ", "bold cyan"),
        (f"{bar.screw:{name_width}.{name_width}}", "reverse" if bar.screw == chosen else ""),
        " ",
        _scale(bar, width - name_width - 16, "■"),
        f" {bar.reading:>8} ",
        (f"{way:4}", "green" if way == "ok" else ""),
        style="bold" if is_marked else "dim" if bar.skipped or not bar.reading else "",
    )


def _scale(bar: Bar, width: int, fill: str) -> Text:
    """A bar from the zero in the middle, with brackets just outside the tolerance band."""
    half = max((width - 1) // 2, 3)
    edge = max(round(BAND_POSITION * half), 1)
    if bar.position is None:
        return Text(("·" * (2 * half + 1)).ljust(width), "dim")
    length = round(abs(bar.position) * half)
    length = min(length, edge - 1) if bar.in_band else max(length, edge)
    filled = range(length + 1) if bar.position > 0 else range(-length, 1)
    colour, scale = "green" if bar.in_band else "yellow", Text()
    for cell in range(-half, half + 1):
        if abs(cell) == edge:
            scale.append("[" if cell < 0 else "]", colour if cell in filled else "green")
        elif cell in filled:
            scale.append(fill, colour)
        else:
            scale.append("─" if cell else "┼", "dim")
    return scale + " " * (width - len(scale))
