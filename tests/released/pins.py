"""What a release promised, and what it computed, in a form that JSON holds.

To pin one, run this file with that release's package first on the path, and this checkout next:

    PYTHONPATH=its_folder:. python -P tests/released/pins.py > tests/released/COMMIT.json
"""

import dataclasses
import enum
import inspect
import json
import typing
import warnings
from functools import partial

import numpy as np
import typer.main

import xproxbench as xb
from tests.support.solves import SOLVES, Y
from xproxbench.cli.main import app
from xproxbench.models import results

#: These took "auto" to be Chambolle-Pock, as it then was.
_AS_PD = {name: partial(SOLVES[name], solver="pd") for name in ("pd-fft", "pd-dualised", "tgv")}
PINNED_SOLVES = (
    SOLVES
    | _AS_PD
    | {
        "choose_weight": lambda y, **stop: xb.choose_weight(y, 20, weights=[9, 15], **stop),
        "minimize": lambda y, **stop: xb.minimize(
            0 * y,
            [
                xb.solvers.SquaredError(y, operator=xb.operators.Blur([[1, 2]]), weight=0.3),
                xb.solvers.SquaredError(y[::-1], weight=0.2),
                xb.solvers.Penalty(xb.prox.block_soft_threshold, operator=xb.operators.Gradient()),
                xb.solvers.Constraint(lambda x: xb.prox.project_halfspace(x, 9000)),
            ],
            solver="mlfbf",
            **stop,
        ),
    }
)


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


def run_of(name):
    """Return a few projections of an early iterate, and the iterations to the default stop."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        early, whole = PINNED_SOLVES[name](Y, tol=0, max_iter=30), PINNED_SOLVES[name](Y)
    directions = np.random.RandomState(0).standard_normal((3, Y.size)) / Y.size**0.5
    return {"iterate": (directions @ early.x.ravel()).tolist(), "iterations": whole.iterations}


if __name__ == "__main__":
    parts = {"signatures": signatures(), "flags": flags()}
    parts["solves"] = {name: run_of(name) for name in PINNED_SOLVES}
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in parts.items()
    )
    print("{" + ",\n".join(lines) + "}")
