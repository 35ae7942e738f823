"""One sentence and one plot for each comparison, worked out from its measured rows.

Nothing is stored, so a run of any age gets them. One that lacks the rows gets none.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec.structs import replace

from .. import claims
from ..gpu.agreement import AGREES
from ..peers import summary
from ..peers.contest import DEFAULT_STOP, OURS
from ..records import Plot, Run, Section, Spread, Table
from .cells import ratio_text

Tables = Mapping[str, Table]


class Answer(NamedTuple):
    sentence: str
    table: Table
    plot: Plot


def _timed(table: Table, key: str, **wanted: Any) -> list[Any]:
    rows = (row for row in table.rows if wanted.items() <= row.items())
    return [row for row in rows if isinstance(row.get(key), Spread)]


def _span(values: Iterable[float], text: Callable[[float], str] = ratio_text) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys([text(ordered[0]), text(ordered[-1])]))


def _sides(rows: list[Any]) -> str:
    sides = _span((row["size"] for row in rows), "{}²".format)
    return f"From {sides}" if " " in sides else f"At {sides}"


def _speed(ratios: list[Spread]) -> str:
    """Say how fast something is, before the name of its rival."""
    verdicts, medians = set(map(claims.on_being_faster, ratios)), [r.median for r in ratios]
    if verdicts == {claims.TIE}:
        return f"level ({_span(medians)}) with"
    if verdicts == {claims.REVERSE}:
        return f"{_span(1 / median for median in medians)} slower than"
    return f"{_span(medians)} as fast as"


def _epigraph(tables: Tables) -> Answer:
    table = tables["epigraph-solve"]
    sorting, newton = (_timed(table, "speed_up", method=m) for m in ("direct-sort", "direct"))
    form = "as printed" if "as printed" in table.method else "as its authors scale it"
    sentence = (
        f"{_sides(newton)}, in Algorithm 1 {form} and with its stopping rule, the epigraphical "
        f"method is {_speed([row['speed_up'] for row in sorting])} direct projection by sorting, "
        f"and {_speed([row['speed_up'] for row in newton])} direct projection by Newton's method."
    )
    plot = Plot("size", ("speed_up",), "epigraph's speed-up", lines=("norm", "method"))
    return Answer(sentence, table, plot)


def _refit(tables: Tables) -> Answer:
    table = tables["refit-modes"]
    joint, posterior = (_timed(table, "time", mode=mode) for mode in ("joint", "posterior"))
    apart = max(abs(a["psnr"] - b["psnr"]) for a, b in zip(joint, posterior, strict=True))
    sentence = (
        f"{_sides(joint)}, with default settings, joint refitting is "
        f"{_speed([row['speed_up'] for row in joint])} posterior refitting, and their PSNRs are "
        f"within {math.ceil(100 * apart) / 100:.2f} dB."
    )
    plot = Plot("size", ("speed_up",), "joint mode's speed-up", lines=("penalty",))
    return Answer(sentence, table, plot)


def _agreement(table: Table) -> str:
    verdicts = {
        row["case"]: row["verdict"] for row in table.rows if isinstance(row["verdict"], str)
    }
    if faults := [str(case) for case, verdict in verdicts.items() if verdict != AGREES]:
        return f"The GPU is wrong, or fails, in these cases: {'; '.join(faults)}."
    return f"The GPU agrees with the CPU in the {len(verdicts)} cases that were checked."


def _devices(tables: Tables) -> Answer:
    checks, table = tables.get("backends-agreement"), tables.get("backends-devices")
    sentences = [_agreement(checks)] if checks else []
    if table and (rows := _timed(table, "speed_up")):
        sizes = sorted({row["size"] for row in rows})
        clauses = (
            f"{_speed([row['speed_up'] for row in rows if row['size'] == size])} the CPU at {size}²"
            for size in dict.fromkeys([sizes[0], sizes[-1]])
        )
        sentences.append(f"With default settings, the GPU is {', and '.join(clauses)}.")
    else:
        sentences.append("It was not timed.")
    plot = Plot("size", ("speed_up",), "GPU's speed-up", lines=("problem",))
    return Answer(
        " ".join(sentences), table or replace(tables["backends-agreement"], rows=[]), plot
    )


def _backends(tables: Tables) -> Answer:
    devices = tables.get("backends-devices")
    if "backends-agreement" in tables or (devices and _timed(devices, "speed_up")):
        return _devices(tables)
    table, clauses, rows = tables["backends-iteration"], [], []
    keys = {"cpu_kernels_gain": "CPU kernels", "cuda_kernels_gain": "CUDA kernels"}
    for key, name in keys.items():
        rows += (own := _timed(table, key))
        gains = [row[key] for row in own]
        clauses.append(
            f"{name} are {_speed(gains)} the NumPy array API" if own else f"{name} were not timed"
        )
    sentence = f"{_sides(rows or table.rows)}, {', and '.join(clauses)}."
    ys = tuple(key for key in keys if _timed(table, key))
    return Answer(sentence, table, Plot("size", ys, "gain over the array API", lines=("solver",)))


def _lead(ratio: float) -> str:
    return f"{ratio_text(ratio)} as fast" if ratio >= 1 else f"{ratio_text(1 / ratio)} slower"


def _peers(tables: Tables) -> Answer:
    table, clauses = tables["peers-solvers"], []
    side = max(row["size"] for row in _timed(table, "time"))
    rows: list[Any] = [row for row in table.rows if row["size"] == side]
    means: list[Any] = [row for row in summary.means(rows) if row["solver"] == summary.FASTEST]
    counts = {key: len({row.get(key) for row in rows}) for key in ("picture", "seed")}
    several = " and ".join(f"{count} {key}s" for key, count in counts.items() if count > 1)
    for row in means:
        outcome = _lead(row["mean"]) if "mean" in row else "short of the accuracy"
        if several and "mean" in row:
            outcome += f" (at worst {_lead(row['worst'])}, on {row['where']})"
        clauses.append(f"On “{row['problem']}” it is {outcome}.")
    rivals = (r["solver"] for r in _timed(table, "time") if r["solver"] not in (OURS, DEFAULT_STOP))
    names = "; ".join(dict.fromkeys(name.split(", traced")[0] for name in rivals))
    over = f", in the geometric mean over {several}" * bool(several)
    sentence = (
        f"At {side}², our default call is compared with the fastest rival of each case{over}. "
        f"{' '.join(clauses)} The rivals ({names}) are stopped as soon as they are accurate enough."
    )
    lost = sum(r["solver"] == DEFAULT_STOP and not isinstance(r["time"], Spread) for r in rows)
    sentence += f" That leaves out {lost} cases in which our call did not finish." * bool(lost)
    curves, first = tables.get("peers-curves", table), means[0]["problem"]
    shown = side, first, next(row.get("picture") for row in rows if row["problem"] == first)
    rows = [r for r in curves.rows if (r["size"], r["problem"], r.get("picture")) == shown]
    plot = Plot("time", ("error",), "error", ("problem",), ("solver",), x_label="seconds")
    return Answer(sentence, replace(curves, rows=rows), replace(plot, repeats="seed"))


def _gsure(tables: Tables) -> Answer:
    table = tables["gsure-choices"]
    rows: list[Any] = table.rows
    known, blind = (max(row[key] for row in rows) for key in ("loss", "blind_loss"))
    sentence = (
        f"Over {len(rows)} cases, the chosen weight loses at most {known:.2f} dB to the best one, "
        f"and {blind:.2f} dB if the noise is estimated too."
    )
    plot = Plot(
        "best_weight", ("weight",), "chosen weight", (), ("problem",), "diagonal", "best weight"
    )
    return Answer(sentence, table, plot)


def _groups(tables: Tables) -> Answer:
    table = tables["groups-kinds"]
    rows: list[Any] = table.rows
    best = {
        kind: max(row["denoising"] for row in rows if row["groups"].startswith(kind))
        for kind in ("overlapping", "disjoint", "ℓ1")
    }
    sentence = (
        f"Denoising reaches {best['overlapping']:.2f} dB with overlapping groups, "
        f"{best['disjoint']:.2f} dB with disjoint ones, and {best['ℓ1']:.2f} dB with ℓ1."
    )
    return Answer(sentence, table, table.plots[0])


def _segmentation(tables: Tables) -> Answer:
    table, clauses = tables["segmentation-table-1"], []
    rows: list[Any] = table.rows
    for ours in (row for row in rows if row["method"].endswith("defaults")):
        others = (r for r in rows if r["phantom"] == ours["phantom"] and "PAM" not in r["method"])
        rival = max(row["accuracy"] for row in others)
        clauses.append(
            f"{ours['accuracy']:.1f}% on {ours['phantom']} (the best rival, {rival:.1f}%)"
        )
    sentence = f"With its defaults, the labels' accuracy is {' and '.join(clauses)}."
    plot = Plot(
        "gain",
        ("accuracy",),
        "accuracy, per cent",
        ("phantom",),
        ("method",),
        "linear",
        "gain over Wiener's filter, dB",
    )
    return Answer(sentence, table, plot)


def _patches(tables: Tables) -> Answer:
    table = tables["patches-denoising"]
    rows: list[Any] = table.rows
    inverse: list[Any] = tables["patches-inverse"].rows
    decibels = "{:z.1f}".format
    gains = _span((row["psnr"] - row["regularizer"] for row in rows), decibels)
    sentence = f"On white noise, patches gain {gains} dB over the best regularizer. "
    if raced := _timed(table, "speed_up"):
        lead = sum(row["psnr"] - row["bm3d"] for row in raced) / len(raced)
        sentence += (
            f"They are {_speed([row['speed_up'] for row in raced])} BM3D, and {lead:+.2f} dB from "
            "it in the mean. "
        )
    sentence += (
        f"Plug-and-play gains {_span((r['gain'] for r in inverse), decibels)} dB over tuned TV."
    )
    return Answer(sentence, table, Plot("sigma", ("psnr",), "dB", (), ("image",), "linear"))


def _real(tables: Tables) -> Answer:
    table, clauses = tables["real-sets"], []
    rows: list[Any] = [row for row in table.rows if "pictures" in row]
    for ours in (row for row in rows if row["method"] == "ours"):
        given, *others = (row for row in rows if row["set"] == ours["set"])
        better = [
            f"{row['method']} by {row['psnr'] - ours['psnr']:.2f} dB"
            for row in others
            if row["psnr"] > ours["psnr"] and not row["method"].startswith("ours")
        ]
        verdict = f"beaten by {', '.join(better)}" if better else "no rival does better"
        clauses.append(f"{ours['psnr'] - given['psnr']:.2f} dB on {ours['set']} ({verdict})")
    our_scores = {row["set"]: row["psnr"] for row in rows if row["method"] == "ours"}
    points = [
        row
        | {
            "place": list(our_scores).index(row["set"]),
            "psnr": row["psnr"] - our_scores[row["set"]],
        }
        for row in rows
        if row["method"] == "ours" or row["method"].endswith("at its best")
    ]
    plot = Plot("place", ("psnr",), "dB above ours", (), ("method",), "linear", "set", "set")
    sentence = f"With no flags, ours gains {'; '.join(clauses)}."
    sentence = sentence if clauses else "No truth was given, so the methods are only timed."
    return Answer(sentence, replace(table, rows=points), plot)


_ANSWERS = {
    "epigraph": _epigraph,
    "refit": _refit,
    "backends": _backends,
    "peers": _peers,
    "gsure": _gsure,
    "groups": _groups,
    "segmentation": _segmentation,
    "patches": _patches,
    "real": _real,
}


def answer_to(section: Section) -> Answer | None:
    # Rows are missing from a run that was cut short, and may be anything in an edited file.
    with suppress(LookupError, ValueError, TypeError, AttributeError, ArithmeticError):
        return _ANSWERS[section.key]({table.key: table for table in section.tables})
    return None


def answers_of(run: Run) -> list[tuple[Section, Answer]]:
    return [(section, answer) for section in run.sections if (answer := answer_to(section))]
