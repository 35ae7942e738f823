"""A problem of the user's own."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ..backend import checks
from ..backend.arrays import Array, clip, contiguous, copied
from ..backend.boundary import any_array
from ..backend.lending import call_users
from ..operators.base import Operator, is_operator
from ..operators.composition import Composition, factors_of
from ..operators.foreign import Foreign, check_adjoint, conformed
from ..operators.mask import Mask
from ..solvers.driver import Rule
from ..solvers.mlfbf import mlfbf, step_size
from ..solvers.statement import Constraint, EpigraphConstraint, Penalty, SquaredError
from ..solvers.stopping import Accuracy, SettledAndFeasible, SmallStep
from ..terms.general import EpigraphPart, ProxPart, Squares, Stacked
from .problem import checked_bounds
from .results import Result
from .settings import Callback, Settings, default_tol

Term = SquaredError | Penalty | Constraint | EpigraphConstraint


@any_array("start")
def minimize(
    start: Array,
    terms: Iterable[Term],
    *,
    bounds: tuple[float | None, float | None] | None = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Minimise a sum of convex terms under any number of constraints, by M+LFBF.

    Args:
        start: The first image. It sets the result's shape, dtype and device.
        terms: Instances of the classes in `xproxbench.solvers`.
        solver: "mlfbf" stops on a small step, as the epigraph paper does. "auto" is the same
            algorithm, but stops on its estimated distance from a minimiser, and only once the
            constraints are met.

    The other arguments are those of `restore`.

    >>> from xproxbench.prox import project_halfspace
    >>> at_most_two = Constraint(lambda z: project_halfspace(z, 2))
    >>> minimize([0.0, 0.0], [SquaredError([1.0, 5.0]), at_most_two], bounds=(0, None)).x.round(2)
    array([0., 2.])
    """
    checks.one_of(solver, "solver", ("auto", "mlfbf"))
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    x = contiguous(checks.real_array(start, "start"))
    checks.finite_peak(x, "start")
    low, high = checked_bounds(bounds, x)
    smooth, stacked = _assembled(terms, x, (low, high))
    rule: Rule[Any] = SmallStep(settings.tol, x)
    if solver == "auto":
        # The data's scale, as one gradient step from the start shows it.
        guess = x - smooth.gradient(x) / smooth.lipschitz if smooth.lipschitz else x
        reach = step_size(smooth, stacked, 1.0) * stacked.norm
        rule = SettledAndFeasible(Accuracy.of(settings.tol, 0.0, guess), reach)

    def image(z: Array) -> Array:
        return copied(clip(z, low, high))

    outcome = settings.run(image, mlfbf(x, smooth, stacked, 1.0), [rule])
    checks.finite_peak(outcome.state.x, "the result of a prox or a projection in terms")
    settings.warn_if_unfinished(outcome.reason)
    return Result(
        x=image(outcome.state.x),
        iterations=outcome.iterations,
        converged=outcome.converged,
        reason=outcome.reason,
    )


@contextmanager
def _named(index: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"terms[{index}]: {error}") from error


def _assembled(terms: Any, x: Array, bounds: tuple[float, float]) -> tuple[Squares, Stacked]:
    if not isinstance(terms, Iterable) or not (terms := list(terms)):
        raise ValueError(f"terms must be a list of at least one term, got {terms!r}")
    squares, parts, lipschitz, squared_norm = [], [], 0.0, 0.0
    for index, term in enumerate(terms):
        with _named(index):
            if not isinstance(term, Term):
                raise ValueError(f"this is no term from xproxbench.solvers: {term!r}")
            operator = _checked_operator(term.operator, x)
            gain = operator._norm(x) ** 2
            if isinstance(term, SquaredError):
                weight = checks.nonnegative(term.weight, "weight")
                squares.append((weight, operator, _checked_data(term.y, operator, x)))
                lipschitz += 2 * weight * gain
            else:
                parts.append(_part(term, operator, operator._forward(x)))
                squared_norm += gain
    if not parts:  # the zero function, whose dual holds only rounding errors
        parts, squared_norm = [ProxPart(Composition(()), lambda z, _: z)], 1.0
    return Squares(squares, lipschitz, bounds), Stacked(
        parts, tuple(x.shape), math.sqrt(squared_norm)
    )


def _checked_operator(given: Any, x: Array) -> Composition:
    if given is not None and not is_operator(given):
        raise ValueError(f"operator must have __call__ and adjoint, got {type(given).__name__}")
    operator = Composition(() if given is None else factors_of(given))
    if any(isinstance(factor, Foreign) for factor in operator._factors):
        check_adjoint(operator, x, operator._forward(x))
    return operator


def _checked_data(y: Any, operator: Composition, x: Array) -> Array:
    y = conformed(y, "y", x, "start")
    if y.shape != (shape := operator._forward(x).shape):
        raise ValueError(f"operator returns shape {shape}, but y has shape {y.shape}")
    for factor in operator._factors:
        if not isinstance(factor, Mask):
            break
        y = factor._forward(y)
    checks.finite_peak(y, "y")
    return y


def _like(result: Any, name: str, z: Array) -> Array:
    """Check what a user's function returned: a wrong shape would broadcast in silence."""
    array = conformed(result, f"the result of {name}", z)
    if array.shape != z.shape:
        raise ValueError(f"{name} returns shape {array.shape} for an input of shape {z.shape}")
    return array


def _part(
    term: Penalty | Constraint | EpigraphConstraint, operator: Operator, sample: Array
) -> ProxPart | EpigraphPart:
    if isinstance(term, Penalty):
        checks.function(term.prox, "prox")
        return ProxPart(operator, lambda z, step: _like(call_users(term.prox, z, step), "prox", z))
    checks.function(term.project, "project")
    if isinstance(term, Constraint):
        return ProxPart(operator, lambda z, _: _like(call_users(term.project, z), "project", z))

    def project(z: Array, zeta: Array) -> tuple[Array, Array]:
        pair = call_users(term.project, z, zeta)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError("project must return a pair: the blocks, and their heights")
        return _like(pair[0], "project", z), _like(pair[1], "project", zeta)

    shape = tuple(sample.shape if term.entrywise else sample.shape[1:])
    return EpigraphPart(operator, project, checks.number(term.bound, "bound"), shape)
