"""What the site adds to Sphinx: formulas as MathML, tables of flags, and the gallery's order."""

import inspect
import itertools
from collections.abc import Iterator
from enum import EnumType
from pathlib import Path
from typing import Any, get_args, get_type_hints

import typer
from docutils import nodes
from latex2mathml.converter import convert

from xproxbench.__main__ import app as command

_FLAGS = "<!-- flags -->"
_EXAMPLES = [
    "photograph",
    "patches",
    "microscope_stack",
    "camera_shake",
    "inpainting",
    "refitting",
    "mri",
    "tomography",
    "array_libraries",
    "own_loss",
    "own_solver",
]


def gallery_order(file: str) -> int:
    return _EXAMPLES.index(Path(file).stem)


def _typeset(formula: str, display: str) -> str:
    mathml: str = convert(formula, display=display)
    if "\\" in mathml:  # the converter passes on a command that it does not know
        raise ValueError(f"this formula cannot be typeset: {formula}")
    # Browsers would space an absolute value's bars as they do a relation.
    return mathml.replace('">&#x0007C;', '" lspace="0" rspace="0">&#x0007C;')


def _inline(writer: Any, node: Any) -> None:
    writer.body.append(_typeset(node.astext(), "inline"))
    raise nodes.SkipNode


def _block(writer: Any, node: Any) -> None:
    for formula in filter(str.strip, node.astext().split("\n\n")):
        writer.body.append(f'<div class="math">{_typeset(formula, "block")}</div>')
    raise nodes.SkipNode


def _choices(hint: Any) -> list[str]:
    if isinstance(hint, EnumType):
        return [one.value for one in hint.__members__.values()]  # type: ignore[var-annotated]
    return [choice for part in get_args(hint) for choice in _choices(part)]


def _row(parameter: Any, hint: Any) -> str:
    choices = _choices(hint)
    value = "" if getattr(parameter, "is_flag", False) else parameter.metavar or ""
    is_option = parameter.param_type_name == "option"
    name = " ".join([", ".join(parameter.opts), value]) if is_option else value or parameter.name
    default = getattr(parameter.default, "value", parameter.default)
    text = (parameter.help or "").replace("*", r"\*")
    text += f" One of {', '.join(f'`{one}`' for one in choices)}." * bool(choices)
    text += f" Default: `{default}`." * (default is not None and default is not False)
    return f"| `{name.strip()}` | {text} |"


def flag_tables() -> Iterator[str]:
    """Yield lines of Markdown, from the same source as `--help`."""

    def panel(parameter: Any) -> str:
        return parameter.rich_help_panel or "Arguments"

    group: Any = typer.main.get_command(command)
    for name, one in group.commands.items():
        yield from (f"## `xproxbench {name}`", "", one.help, "")
        if examples := [line for line in (one.epilog or "").splitlines() if "xproxbench" in line]:
            yield from ("```sh", *(line.removeprefix("Example: ") for line in examples), "```", "")
        hints = get_type_hints(inspect.unwrap(one.callback))
        panels = list(dict.fromkeys(map(panel, one.params)))
        in_order = sorted(one.params, key=lambda parameter: panels.index(panel(parameter)))
        for title, parameters in itertools.groupby(in_order, panel):
            rows = (_row(parameter, hints[parameter.name]) for parameter in parameters)
            yield from (f"| {title} | |", "|---|---|", *rows, "")


def _with_flags(app: Any, page: str, source: list[str]) -> None:
    if _FLAGS in source[0]:
        source[0] = source[0].replace(_FLAGS, "\n".join(flag_tables()))


def setup(app: Any) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    app.connect("source-read", _with_flags)
    return {"parallel_read_safe": True}
