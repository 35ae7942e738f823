"""A problem of the user's own."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from ..backend import checks
from ..backend.arrays import Array, as_complex, is_complex, namespace, peak
from ..backend.boundary import any_array
from ..backend.zero_copy import call_users
from ..functions.base import Function
from ..functions.bound_loss import BoundLoss
from ..functions.foreign import FOREIGN_RESULT, GivenByEpigraph, GivenByProx
from ..functions.least_squares import LeastSquares
from ..functions.losses import Loss
from ..functions.terms import Fidelity, Term
from ..operators.layout import Layout
from ..operators.measurement import is_complex_operator, layout_for, measurement
from ..operators.observation import linear_map, observation
from ..operators.probing import conformed
from ..planning.plan import check_solver
from ..planning.problem import Problem
from ..regularizers.base import Regularizer, terms_of
from ..solvers.statement import Constraint, DataTerm, EpigraphConstraint, Penalty, SquaredError
from .bounds import GivenBounds, are_given, checked_bounds, maps_of
from .centring import best_constant
from .frame import Frame
from .objective import Objective
from .penalised import penalised
from .posing import DEFAULT_LOSS, Inputs, pose
from .results import Result
from .settings import Callback, Settings, default_tol
from .solving import solve

Own = Penalty | Constraint | EpigraphConstraint
Stated = SquaredError | DataTerm | Regularizer | Own


@any_array("start")
def minimize(
    start: Array,
    terms: Iterable[Stated],
    *,
    channel_axis: int | None = None,
    bounds: GivenBounds = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Minimise a sum of convex terms under any number of constraints.

    Args:
        start: The first image. It sets the result's shape, dtype and device.
        terms: Regularizers, and instances of the classes in `xproxbench.solvers`. A problem with
            one data term and regularizers is solved as `restore` would solve it, and a constant
            `start` then sets only the shape.
        channel_axis: The axis of channels for the regularizers, and for masks and blurs that name
            none.
        solver: "auto" is Chambolle-Pock. It stops on its estimated distance from a minimiser, and
            only once the constraints are met. "mlfbf" stops on a small step, as Chierchia et al.
            (2012) do.

    The other arguments are those of `restore`.

    >>> from xproxbench.prox import project_halfspace
    >>> at_most_two = Constraint(lambda z: project_halfspace(z, 2))
    >>> minimize([0.0, 0.0], [SquaredError([1.0, 5.0]), at_most_two], bounds=(0, None)).x.round(2)
    array([0., 2.])
    """
    checks.one_of(solver, "solver", ("auto", "mlfbf"))
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    x = checks.real_or_complex(start, "start")
    checks.finite_peak(x, "start")
    if not isinstance(terms, Iterable) or not (terms := list(terms)):
        raise ValueError(f"terms must be a list of at least one term, got {terms!r}")
    stated = list(map(_checked, range(len(terms)), terms))
    fits = {k: term for k, term in enumerate(stated) if isinstance(term, DataTerm)}
    axis = checks.channel_index(channel_axis, x.ndim)
    each = [layout_for(fit.y, fit.operator, axis, None, are_given(bounds)) for fit in fits.values()]
    x = as_complex(x) if any(one.is_complex for one in each) else x
    layout = Layout(axis, is_complex=is_complex(x))
    priors = [term for term in stated if isinstance(term, Regularizer)]
    fit = fits.get(index := min(fits, default=0))
    if solver == "auto" and fit and fit.weight and priors and len(priors) == len(stated) - 1:
        with _named(index):
            y, _ = _data(fit, x, layout)
        is_flat = not peak(x - namespace(x).reshape(x, (-1,))[0])
        inputs = Inputs(y, fit.operator, sum(priors[1:], priors[0]), channel_axis, bounds, fit.loss)
        posed = pose(inputs if is_flat else replace(inputs, x0=x), image=x)
        result = penalised(posed, 1 / fit.weight, solver, settings, fit.weight)
    else:
        problem = _problem(stated, x, layout, bounds)
        frame = Frame(layout, problem.bounds, maps=maps_of(bounds, problem.guess, layout))
        check_solver(problem := replace(problem, terms=[*problem.terms, *frame.box()]), solver)
        has_a_penalty = any(isinstance(term, Penalty) for term in stated)
        valued = [term for term in problem.terms if has_a_penalty or not term.function.is_foreign]
        result = Objective(frame, valued).given_to(partial(solve, problem, frame, solver), settings)
        checks.finite_peak(result.x, FOREIGN_RESULT)
    settings.warn_if_unfinished(result.reason)
    return result


@contextmanager
def _named(index: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"terms[{index}]: {error}") from error


def _checked(index: int, term: Any) -> DataTerm | Regularizer | Own:
    with _named(index):
        if isinstance(term, Loss):
            raise ValueError(f"a loss needs its data: pass solvers.DataTerm(y, {term!r})")
        if not isinstance(term, Stated):
            raise ValueError(
                "a term must be a regularizer or an instance of a class in xproxbench.solvers, "
                f"got {term!r}"
            )
        if not isinstance(term, SquaredError | DataTerm):
            return term
        y, weight = checks.real_or_complex(term.y, "y"), checks.nonnegative(term.weight, "weight")
        is_complex_operator(term.operator)  # which checks that it is an operator
        loss, factor = (term.loss, 1) if isinstance(term, DataTerm) else (DEFAULT_LOSS, 2)
        return DataTerm(y, loss, operator=term.operator, weight=factor * weight)


def _data(term: DataTerm, image: Array, layout: Layout) -> tuple[Array, Layout]:
    """Return its data, and the layout in which it sees the image."""
    if not layout.is_complex and (is_complex(term.y) or is_complex_operator(term.operator)):
        image, layout = as_complex(image), replace(layout, is_seen_as_complex=True)
    return conformed(term.y, "y", image, "start"), layout


def _problem(stated: list[Any], image: Array, layout: Layout, bounds: Any) -> Problem:
    x, terms, has_counts = layout.inward(image), list[Term](), False
    priors = [term for term in stated if isinstance(term, Regularizer)]
    sum(priors)  # which checks that they can share a solve
    for index, term in enumerate(stated):
        with _named(index):
            if isinstance(term, Regularizer):
                terms += terms_of(term, x, layout)
            elif isinstance(term, DataTerm):
                loss = BoundLoss.of(
                    term.loss, measurement(term.operator, *_data(term, image, layout), image)
                )
                checks.finite_peak(loss.y, "y")
                operator = observation(loss.measured.factors, loss.y, loss.keep)
                has_counts |= loss.is_of_counts
                if term.weight and operator.norm and (loss.keep is None or peak(loss.keep)):
                    function = loss.function(loss.y, loss.y, 1.0).times(term.weight)
                    terms.append(Fidelity(function, operator, repr(term.loss)))
            elif layout.is_complex:
                raise ValueError(f"a {type(term).__name__} is for real images")
            else:
                operator = linear_map(term.operator, x, layout)
                terms.append(Term(_function(term, operator.forward(x)), operator))
    bounds = checked_bounds(bounds, x, has_counts, layout.is_complex)
    return Problem(terms, _guess(terms, x), bounds, start=x)


def _guess(terms: list[Term], x: Array) -> Array:
    """Return an image of the data's scale: the mean of those that each data term suggests."""
    fits = [term for term in terms if isinstance(term, Fidelity)]
    gains = [term.function.curvature * term.operator.norm**2 for term in fits]

    def suggested(term: Fidelity) -> Array:
        y = term.function.y
        level, seen = best_constant(term.operator, y, None)
        return level + LeastSquares(term.operator, y - seen).first_guess()

    pairs = zip(gains, fits, strict=True)
    return sum(gain / sum(gains) * suggested(term) for gain, term in pairs) if fits else x


def _like(result: Any, name: str, z: Array) -> Array:
    """Check what a user's function returned: a wrong shape would broadcast in silence."""
    array = conformed(result, f"the result of {name}", z)
    if array.shape != z.shape:
        raise ValueError(f"{name} returns shape {array.shape} for an input of shape {z.shape}")
    return array


def _function(term: Own, sample: Array) -> Function:
    if isinstance(term, Penalty):
        checks.function(term.prox, "prox")
        return GivenByProx(lambda z, step: _like(call_users(term.prox, z, step), "prox", z))
    checks.function(term.project, "project")
    if isinstance(term, Constraint):
        return GivenByProx(lambda z, _: _like(call_users(term.project, z), "project", z))

    def project(z: Array, zeta: Array) -> tuple[Array, Array]:
        pair = call_users(term.project, z, zeta)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError("project must return a pair: the blocks, and their epigraph variables")
        return _like(pair[0], "project", z), _like(pair[1], "project", zeta)

    shape = tuple(sample.shape if term.entrywise else sample.shape[1:])
    return GivenByEpigraph(project, checks.number(term.bound, "bound"), shape)
