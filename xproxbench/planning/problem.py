"""The one form that every model states: minimise Σᵢ gᵢ(Lᵢ x) within bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from ..backend.arrays import Array, cast, namespace, placement
from ..backend.gradients import as_float, detached
from ..backend.lazy import materialised
from ..functions.base import UNBOUNDED, Bounds
from ..functions.terms import Fidelity, NormPrior, Term
from ..kernels.stencils import Stencil, each_value
from ..operators.analysis import Analysis
from ..operators.coefficients import Coefficients
from ..solvers.accuracy import Accuracy
from ..solvers.splitting import Duals
from .stack import DualTerms


@dataclass(frozen=True, eq=False)
class Warm:
    """How a primal-dual solve ended, for a later one to go on from."""

    #: The unknown, if it holds auxiliary variables.
    unknown: Array
    duals: Duals
    #: That of each dualised function.
    levels: Sequence[float]
    #: About how many a solve from nothing takes.
    iterations: int

    @classmethod
    def of(cls, stack: DualTerms, state: Any, iterations: int) -> Self:
        def kept(value: Any) -> Any:
            return cast(detached(materialised(value)), state.x.dtype)

        unknown = kept(state.unknown) if stack.stencil.has_auxiliary else None
        duals = [type(dual)(*map(kept, dual)) for dual in state.duals]
        levels = [term.function.level for term in stack.terms]
        return cls(unknown, duals, list(map(kept, levels)), iterations)

    def suits(self, duals: Duals) -> bool:
        def forms(states: Duals) -> list[Any]:
            return [(type(state), placement(state.v)) for state in states]

        return forms(self.duals) == forms(duals)


@dataclass(frozen=True, eq=False)
class Problem:
    terms: Sequence[Term]
    #: The image that the data suggest. It sets the scale of the steps and of the tolerance.
    guess: Array
    bounds: Bounds = UNBOUNDED
    #: The first image, if it is not `guess`, and the rest of an earlier solve.
    start: Array = None
    warm: Warm | None = None
    #: What was subtracted from each image. There is one, or else a batch with this stencil.
    offsets: Sequence[float] = (0.0,)
    batch: Stencil | None = None
    #: Each image's weight over the largest, if they differ.
    shares: Any = None
    #: It returns the problem for some of a batch's images.
    some: Callable[[list[int]], "Problem"] | None = None
    #: The basis whose coefficients x is, if it is not the image itself.
    basis: Coefficients | None = None

    @cached_property
    def fidelities(self) -> list[Fidelity]:
        return [term for term in self.terms if isinstance(term, Fidelity)]

    @cached_property
    def data(self) -> Fidelity | None:
        """The data term whose prox is likeliest to be exact."""
        return min(self.fidelities, key=lambda term: term.operator.inner is not None, default=None)

    @property
    def fidelity(self) -> Fidelity:
        """`data`, for a problem that has one."""
        assert self.data is not None
        return self.data

    @cached_property
    def others(self) -> list[Term]:
        return [term for term in self.terms if term is not self.data]

    @cached_property
    def norms(self) -> list[NormPrior]:
        """`others`, if all are norms, and otherwise none."""
        norms = [term for term in self.others if isinstance(term, NormPrior)]
        return norms if len(norms) == len(self.others) else []

    @cached_property
    def gain(self) -> float:
        """The data terms' usual curvature in x, or 0 if there are none."""
        return float(sum(term.function.curvature * term.operator.norm**2 for term in self.terms))

    @cached_property
    def fits_each_pixel(self) -> bool:
        """Whether its one data term is a multiple of ½‖x − y‖²."""
        squares = self.data and self.data.least_squares
        return bool(squares and squares.operator.is_identity and len(self.fidelities) == 1)

    @property
    def has_auxiliary(self) -> bool:
        return any(t.operator.stencil and t.operator.stencil.has_auxiliary for t in self.terms)

    @property
    def has_gap(self) -> bool:
        """The data term is not strongly convex in auxiliary variables, so they leave no bound."""
        return bool(self.fits_each_pixel and self.norms and not self.has_auxiliary)

    @property
    def first_image(self) -> Array:
        return self.guess if self.start is None else self.start

    def stack(self, terms: Sequence[Term]) -> DualTerms:
        return DualTerms(terms, self.batch or each_value(self.guess))

    def image(self, x: Array) -> Array:
        return self.basis.synthesised(x) if self.basis else x

    def accuracies(self, tol: float, rows: Any = None) -> list[Accuracy]:
        return Accuracy.each(tol, self.offsets, self.guess, self.batch, rows)

    def first_iterate(self, stack: DualTerms, x: Array = None) -> tuple[Array, Duals, Warm | None]:
        """Return the unknown and the duals, and the earlier solve if they go on from it."""
        x = self.first_image if x is None else x
        duals, warm = stack.start(x), self.warm
        if not (warm and warm.suits(duals)):
            return stack.stencil.lifted(x), duals, None
        earlier = zip(stack.terms, warm.duals, warm.levels, strict=True)
        duals = [term.function.resumed(dual, as_float(level)) for term, dual, level in earlier]
        if warm.unknown is None or not stack.stencil.has_auxiliary:
            return stack.stencil.lifted(x), duals, warm
        return namespace(x).concat([x[None, ...], warm.unknown[1:, ...]]), duals, warm

    def normalised(self) -> Self:
        """Return it with a data term of weight one, so that no scaling changes the iterates."""
        level = self.data.function.level if self.data else 1
        return self if level == 1 else replace(self, terms=[t.times(1 / level) for t in self.terms])

    def with_data(self, y: Array, guess: Array) -> Self:
        """Return it for other data, from nothing, and with any bounds left as they are."""
        data = replace(self.fidelity, function=self.fidelity.function.with_data(y))
        return replace(
            self, terms=[data, *self.others], guess=guess, start=None, warm=None, some=None
        )

    def in_its_basis(self) -> Self:
        """Return the unbounded problem for the coefficients that its one regularizer reads."""
        data, other = self.data, self.others[0] if len(self.others) == 1 else None
        if not (data and other and (basis := other.operator.basis)) or self.bounds != UNBOUNDED:
            return self
        assert isinstance(other.operator, Analysis)
        if self.fits_each_pixel:  # its iterations then need no transform
            data = replace(data, function=data.function.with_data(basis.analysed(data.function.y)))
        else:
            data = replace(data, operator=data.operator.of_coefficients(basis))
        terms = [data, replace(other, operator=replace(other.operator, basis=None))]
        start = None if self.start is None else basis.analysed(self.start)
        return replace(
            self, terms=terms, guess=basis.analysed(self.guess), start=start, basis=basis
        )
