"""A table's cells as text, the same in the terminal and on the page."""

from dataclasses import dataclass

from ..records import Cell, Kind, NotMeasured, Spread, Table

_MARKS = "¹²³⁴⁵⁶⁷⁸⁹"
_FORMATS = {"count": ",.0f", "number": ".3g", "error": ".1e", "share": ".0%", "similarity": ".3f"}
_TIME_UNITS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))

_NOISY, _NOISY_NOTE = "†", "† Its slowest round took over three times as long as its fastest."

SPREAD_NOTE = (
    "A time or a ratio is a median, with the lowest and highest round in brackets. "
    "One without brackets is from a single round."
)


def is_noisy(time: Spread) -> bool:
    return time.high > 3 * time.low


def _three_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 99.95 else f"{value:#.3g}"


def _ratio(value: float) -> str:
    return (
        f"{value:.2g}" if value < 0.1 else f"{value:.2f}" if value < 9.995 else _three_digits(value)
    )


def _parts(values: list[float], kind: Kind) -> tuple[list[str], str]:
    """Return numbers in the unit that suits the first, and that unit."""
    if kind == "seconds":
        scale, unit = next((u for u in _TIME_UNITS if values[0] >= u[0]), _TIME_UNITS[-1])
        return [_three_digits(value / scale) for value in values], f" {unit}"
    if kind == "ratio":
        return list(map(_ratio, values)), "×"
    if kind in ("decibels", "percentage"):
        return [f"{value:.2f}" for value in values], " dB" if kind == "decibels" else "%"
    return [format(value, _FORMATS.get(kind, "g")) for value in values], ""


def ratio_text(ratio: float) -> str:
    return _shown(ratio, "ratio", []).text


@dataclass(frozen=True)
class Shown:
    text: str
    #: The spread, or nothing.
    aside: str = ""


def _shown(cell: Cell, kind: Kind, reasons: list[str]) -> Shown:
    if cell is None or isinstance(cell, str):
        return Shown(cell or "")
    if isinstance(cell, NotMeasured):
        if cell.why not in reasons:
            reasons.append(cell.why)
        return Shown("not measured" + _mark(reasons.index(cell.why)))
    if isinstance(cell, Spread):
        (median, low, high), unit = _parts([cell.median, cell.low, cell.high], kind)
        mark = _NOISY * (kind == "seconds" and is_noisy(cell))
        return Shown(median + unit + mark, f"({low}–{high})" if cell.rounds > 1 else "")
    (value,), unit = _parts([cell], kind)
    return Shown(value + unit)


def _mark(index: int) -> str:
    return _MARKS[index] if index < len(_MARKS) else f"[{index + 1}]"


def laid_out(table: Table) -> tuple[list[list[Shown]], list[str]]:
    """Return the rows as text, and the footnotes on cells that are noisy or not measured."""
    reasons: list[str] = []
    rows = [[_shown(row.get(c.key), c.kind, reasons) for c in table.columns] for row in table.rows]
    has_noise = any(shown.aside and shown.text.endswith(_NOISY) for row in rows for shown in row)
    footnotes = [f"{_mark(index)} {reason}" for index, reason in enumerate(reasons)]
    return rows, footnotes + [_NOISY_NOTE] * has_noise
