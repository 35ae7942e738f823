"""Our filtered denoiser, written in PyTorch, with its iteration under `torch.compile`."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ...backend.extras import MissingExtra, optional
from ...planning.filtered import DAMPING, filter_gains
from .problems import Problem
from .tuning import Entrant, Entry, Goal, tuned
from .with_jax import FILTERED, FILTERED_RELAXATION

NAME = "PyTorch Chambolle-Pock, filtered"
_AXES = 2


def _iteration(torch: Any, y: Any, weight: float) -> Callable[..., Any]:
    """Return it for isotropic TV of one plane. Its steps are a tensor, so it compiles once."""
    pad, rho = torch.nn.functional.pad, FILTERED_RELAXATION

    def iteration(x: Any, x_bar: Any, down: Any, across: Any, steps: Any) -> tuple[Any, ...]:
        sigma, beta, alpha, theta = steps.unbind()
        a = down + sigma * pad(x_bar.diff(dim=0), (0, 0, 0, 1))
        b = across + sigma * pad(x_bar.diff(dim=1), (0, 1))
        share = (weight * torch.rsqrt(a * a + b * b + 1e-30)).clamp(max=1)
        down, across = down + rho * (share * a - down), across + rho * (share * b - across)
        residual = (
            x - y - down - across + pad(down[:-1], (0, 0, 1, 0)) + pad(across[:, :-1], (1, 0))
        )
        wide = pad(residual[None], (1, 1, 1, 1), "replicate")[0]
        wide = 0.25 * (wide[:-2] + wide[2:]) + 0.5 * wide[1:-1]
        move = beta * residual + alpha * (0.25 * (wide[:, :-2] + wide[:, 2:]) + 0.5 * wide[:, 1:-1])
        return x - rho * move, x - (1 + theta) * move, down, across

    compiled: Callable[..., Any] = torch.compile(iteration, fullgraph=True, dynamic=False)
    return compiled


def _entries(problem: Problem, goal: Goal, name: str, in_a_graph: bool) -> list[Entry]:
    torch, on_gpu = optional("torch", "test-all", "the comparison with PyTorch"), goal.path.on_gpu
    if on_gpu and not torch.cuda.is_available():
        raise MissingExtra("this PyTorch has no GPU")
    y = torch.as_tensor(problem.y, device="cuda" if on_gpu else "cpu")
    iteration, prepared = _iteration(torch, y, problem.weight), {}

    def steps(growth: float) -> Iterator[Any]:
        for sigma in itertools.count(0.75 * growth / _AXES, growth / _AXES):
            theta = (sigma / (sigma + growth / _AXES)) ** DAMPING
            yield y.new_tensor([sigma, *filter_gains(sigma, _AXES), theta])

    def images(each: Any) -> Iterator[Any]:
        state = y.clone(), y.clone(), torch.zeros_like(y), torch.zeros_like(y)
        for own in each:
            yield (state := iteration(*state, own))[0]

    def whole(count: int, growth: float) -> Callable[[], Any]:
        each = list(itertools.islice(steps(growth), count))

        def run() -> Any:
            return next(itertools.islice(images(each), count - 1, None))

        if not in_a_graph:
            return run
        with torch.cuda.graph(graph := torch.cuda.CUDAGraph()):
            x = run()
        return lambda: (graph.replay(), x, run)[1]  # `run` keeps the steps that the graph reads

    def after(count: int, growth: float) -> Any:
        if (count, growth) not in prepared:
            prepared[count, growth] = whole(count, growth)
        return prepared[count, growth]()

    return [tuned(name, lambda growth: images(steps(growth)), FILTERED, goal, after)]


def solvers(problem: Problem, goal: Goal) -> list[Entrant]:
    """On a GPU, a CUDA graph also takes Python out of its loop."""
    forms = {NAME: False} | ({f"{NAME}, in a CUDA graph": True} if goal.path.on_gpu else {})
    return [(name, partial(_entries, problem, goal, name, own)) for name, own in forms.items()]
