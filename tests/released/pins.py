"""The calls and flags that a release documents, in a form that JSON holds.

To pin one, run this file with that release's checkout first on the path:

    PYTHONPATH=its_folder python -P tests/released/pins.py > tests/released/names.json
"""

import dataclasses
import enum
import inspect
import json
import re
import typing
from pathlib import Path

import typer.main

import xproxbench as xb
from xproxbench.__main__ import app
from xproxbench.models import results


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Return the parameters of each public function, class and method. A field has none."""
    modules = [m for m in vars(xb).values() if inspect.ismodule(m) and hasattr(m, "__all__")]
    named = {f"{m.__name__}.{n}": getattr(m, n) for m in [xb, *modules] for n in m.__all__}
    found = {}
    for name, value in named.items():
        is_plain = inspect.ismodule(value) or value is xb.ConvergenceWarning
        found[name] = [] if is_plain else _parameters(value)
    shown = {n: v for n, v in vars(results).items() if n.endswith(("Result", "Progress"))}
    for name, kind in (named | shown).items():
        if inspect.isclass(kind) and kind is not xb.ConvergenceWarning:
            fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
            for member in [*dir(kind), *(field.name for field in fields)]:
                value = getattr(kind, member, None)
                if not member.startswith("_") or member == "__call__":
                    is_method = inspect.isfunction(value)
                    found[f"{name}.{member}"] = _parameters(value) if is_method else []
    return found


def _choices(hint):
    if isinstance(hint, enum.EnumType):
        return [choice.value for choice in hint]
    return [choice for part in typing.get_args(hint) for choice in _choices(part)]


def flags():
    """Return each command's flags and arguments, with their defaults and their choices."""
    return {
        f"{name} {flag}": [
            str(getattr(p.default, "value", p.default)),
            p.required,
            _choices(typing.get_type_hints(inspect.unwrap(command.callback)).get(p.name)),
        ]
        for name, command in typer.main.get_command(app).commands.items()
        for p in command.params
        for flag in p.opts
    }


def _documented(names):
    """Leave out the members that the release's manual does not show."""
    root = Path(xb.__file__).parents[1]
    pages = [root / "README.md", *root.glob("docs/*.md"), *root.glob("examples/*.py")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages) + " .__call__"
    words = set(re.findall(r"[.`](\w+)", text))
    return {name: value for name, value in names.items() if name.rpartition(".")[2] in words}


if __name__ == "__main__":
    parts = {"signatures": _documented(signatures()), "flags": flags()}
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in parts.items()
    )
    print("{" + ",\n".join(lines) + "}")
