"""The `xproxbench` command."""

import typer

from .cli import restore, segment
from .experiments.commands import declared

app = typer.Typer(
    help="A benchmark suite and a library for proximal image restoration, on NumPy and CuPy.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command(epilog=restore.EXAMPLES)(restore.restore)
app.command(epilog=segment.EXAMPLES)(segment.segment)
app.add_typer(declared.app)

if __name__ == "__main__":
    app(prog_name="xproxbench")
