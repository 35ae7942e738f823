import base64
import io
import re
from html.parser import HTMLParser

import pytest
from rich.console import Console

from xproxbench.experiments.records import Column, NotMeasured, Plot, Run, Section, Spread, Table
from xproxbench.experiments.report import cells, page, plots, series, terminal

HOSTILE = "<script>[bold red]$\\x$\x1b[2J"


def table_of(*times, method="How."):
    columns = Column("size", "side", "count"), Column("time", "time", "seconds")
    rows = [{"size": 64 * 2**k, "time": time} for k, time in enumerate(times)]
    return Table("key", "Title", method, columns, (Plot("size", ("time",), "seconds"),), rows)


def run_of(table, complete=True):
    return Run(1, "2026-01-01", {"CPU": HOSTILE}, {}, complete, [Section("s", "Section", [table])])


class Parsed(HTMLParser):
    def __init__(self, runs):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(page.render(runs).decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("kind", "cell", "text"),
    [
        ("seconds", Spread(0.0123, 0.0009, 0.25, 3), "12.3 ms† (0.900–250)"),
        ("seconds", 1234.5, "1234 s"),
        ("seconds", 2e-7, "0.200 µs"),
        ("ratio", Spread(0.876, 0.5, 12.34, 3), "0.88× (0.50–12.3)"),
        ("ratio", Spread(2.0, 2.0, 2.0, 1), "2.00×"),
        ("similarity", 0.77, "0.770"),
        ("count", 1206, "1,206"),
        ("error", 0.0, "0.0e+00"),
        ("share", 0.526, "53%"),
        ("decibels", 28.294, "28.29 dB"),
        ("ratio", None, ""),
    ],
)
def test_cell_text(kind, cell, text):
    ((shown,),), _ = cells.laid_out(Table("", "", "", (Column("a", "", kind),), (), [{"a": cell}]))
    assert f"{shown.text} {shown.aside}".strip() == text


def test_what_was_not_measured_says_why_and_is_not_plotted():
    table = table_of(NotMeasured("no GPU"), NotMeasured("no compiler"), NotMeasured("no GPU"))
    rows, footnotes = cells.laid_out(table)
    assert [row[1].text for row in rows] == ["not measured¹", "not measured²", "not measured¹"]
    assert footnotes == ["¹ no GPU", "² no compiler"]
    assert not list(plots.drawn(table, table.plots[0]))


def test_an_unlisted_table_shows_only_its_plot_and_linear_axes_keep_negative_values():
    table = table_of(-40.0, -20.0)
    table.listed, table.plots = False, (Plot("size", ("time",), "dB", axes="linear"),)
    parsed = Parsed({"a": run_of(table)})
    assert (parsed.tags.count("table"), parsed.tags.count("img")) == (1, 1)  # the machine's
    assert "−30" in dict(plots.drawn(table, table.plots[0]))[""].decode()


def test_the_page_is_offline_and_names_stay_text():
    runs = {HOSTILE: run_of(table_of(1.0, 4.0)), "other": run_of(table_of(2.0, 8.0), False)}
    runs["other"].workers = {f"{HOSTILE}/0": {"CPU": HOSTILE}}
    parsed = Parsed(runs)
    assert f"worker {HOSTILE}/0" in parsed.text
    assert "script" not in parsed.tags
    assert HOSTILE in parsed.text
    assert "The run other did not finish" in parsed.text
    (plot,) = [address for address in parsed.addresses if not address.startswith("#")]
    assert plot.startswith("data:image/svg+xml;base64,")
    drawing = base64.b64decode(plot.partition(",")[2]).decode()
    assert "> other<" in drawing
    assert "\x1b" not in drawing  # XML forbids it, and a browser would drop the whole plot


@pytest.mark.parametrize(("method", "tables"), [("How.", 1), ("Another way.", 2)])
def test_only_runs_with_one_method_share_a_table(method, tables):
    parsed = Parsed({"a": run_of(table_of(1.0)), "b": run_of(table_of(2.0, method=method))})
    assert parsed.tags.count("h3") == tables
    assert re.findall(r"\d\.00 s", parsed.text) == ["1.00 s", "2.00 s"]


@pytest.mark.parametrize("width", [12, 80])
def test_a_terminal_of_any_width_shows_whole_numbers_and_plain_names(width):
    console = Console(file=io.StringIO(), width=width)
    terminal.show_section(console, Section("", "", [table_of(Spread(0.0123, 0.0111, 0.0155, 3))]))
    console.width = 80
    terminal.show_facts(console, {"CPU": HOSTILE})
    text = console.file.getvalue()
    assert all(part in text for part in ("12.3", "(11.1–15.5)", "<script>[bold red]$\\x$\\x1b[2J"))


def test_a_noisy_time_is_marked_and_many_of_them_or_a_busy_machine_bring_a_warning():
    steady, noisy = Spread(1e-3, 9e-4, 2e-3, 7), Spread(864e-6, 553e-6, 17056e-6, 7)
    one, many = (Parsed({"a": run_of(table_of(noisy, *[steady] * n))}).text for n in (30, 3))
    assert all(words in one for words in ("864 µs†", "† Its slowest round"))
    assert ("too noisy to trust" in one, "too noisy to trust: 1 of its 4" in many) == (False, True)
    run = run_of(table_of(steady))
    run.machine, run.loads = {"cores": "2", "kernel threads": "2"}, [0.0, 1.0, 0.9]
    assert "too noisy to trust: other programs kept 0.9 cores busy" in Parsed({"a": run}).text
    run.machine["cores"] = "16"
    assert "too noisy" not in (text := Parsed({"a": run}).text)
    assert "kept 0.9 cores busy" in text


def test_the_page_cites_its_paper_and_defines_the_terms_that_it_uses():
    run = run_of(table_of(1.0, method="Algorithm 1 on NLTV."))
    run.sections[0].key = "epigraph"
    text = Parsed({"a": run}).text
    assert all(words in text for words in ("hal-00744603", "Non-local TV", "M+LFBF, the primal"))
    assert "Stein" not in text


def test_a_line_is_the_median_over_the_seeds_in_a_band_that_holds_them():
    rows = [{"x": x, "y": c / x, "seed": c} for c in (1, 2, 8) for x in (c, 100 * c)]
    plot = Plot("x", ("y",), "", repeats="seed")
    points = series.figures_of(Table("", "", "", (), rows=rows), plot)[""][""][""]
    assert (points[0].x, points[-1].x) == pytest.approx((8, 100))
    for point in points:
        assert [point.x * y for y in point[1:4]] == pytest.approx([2, 1, 8])
