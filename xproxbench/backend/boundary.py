"""The way into and out of a public call, which returns the kind of array that it was given."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np
from array_api_compat import is_array_api_obj

from . import gpu_pool
from .arrays import Array
from .containers import Axes, contained, contents, dims_of, is_labelled, same_axes
from .gpu import device_of
from .zero_copy import CannotLend, Loan, lending, loan_for

P = ParamSpec("P")
R = TypeVar("R")

#: The metadata of a result's field that has no channels, but may have one more axis in front.
PER_SITE = {"per_site": True}


@dataclasses.dataclass(frozen=True, eq=False)
class _Crossing:
    given: Any
    array: Array
    loan: Loan | None
    #: Those of the result, where they are not those of `given`.
    axes: Axes | None
    channel_axis: Any

    def run(self, work: Callable[[], Any]) -> Any:
        token = _crossing.set(self)
        try:
            placed = self.loan.placed() if self.loan else device_of(self.array)
            with placed, lending(self.loan), gpu_pool.recycling(False):
                return self._outward(work(), self.axes)
        finally:
            _crossing.reset(token)

    def _outward(self, result: Any, axes: Axes | None) -> Any:
        if isinstance(result, tuple):
            return tuple(self._outward(part, axes) for part in result)
        if dataclasses.is_dataclass(result) and not isinstance(result, type):
            arrays = {
                field.name: self._outward(value, self._sites(value) if field.metadata else axes)
                for field in dataclasses.fields(result)
                if _is_array(value := getattr(result, field.name))
            }
            result = copy.copy(result) if arrays else result  # with what is no field of it
            vars(result).update(arrays)
            return result
        if not _is_array(result):
            return result
        return contained(self.loan.give_back(result) if self.loan else result, self.given, axes)

    def _sites(self, values: Array) -> Axes:
        axes = same_axes(np.ndim(self.given) if is_labelled(self.given) else 0)
        if axes and self.channel_axis is not None:
            del axes[self.channel_axis]
        return [None] * (values.ndim - len(axes)) + axes


_crossing: ContextVar[_Crossing | None] = ContextVar("crossing", default=None)


def _is_array(value: Any) -> bool:
    return is_array_api_obj(value) and not isinstance(value, np.generic)


def any_array(
    name: str, axes: Callable[[Any, Axes], Axes] | None = None, may_stay_lazy: bool = False
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Let a public function take any array as `name`, and return that kind, on that device.

    The function must pass each array through `checks`. For a method whose result has other axes,
    `axes` takes the object and the array's axes to those of the result. If it `may_stay_lazy`, the
    function gets a Dask array that is too large to compute as it is.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        position = list(inspect.signature(function).parameters).index(name)

        @functools.wraps(function)
        def call(*args: Any, **keywords: Any) -> Any:
            is_positional = position < len(args)
            given = args[position] if is_positional else keywords.get(name)
            if given is None or (type(given) is np.ndarray and _crossing.get() is None):
                return function(*args, **keywords)
            array = contents(given, name, may_stay_lazy)
            if is_positional:
                args = (*args[:position], array, *args[position + 1 :])
            else:
                keywords[name] = array
            moved = axes(args[0], same_axes(given.ndim)) if axes and is_labelled(given) else None
            crossing = _Crossing(given, array, loan_for(array), moved, keywords.get("channel_axis"))
            work = functools.partial(function, *args, **keywords)
            try:
                return crossing.run(work)
            except CannotLend:
                pass
            return dataclasses.replace(crossing, loan=None).run(work)

        return call

    return decorate


def check_order(dims: tuple[Any, ...], name: str) -> None:
    """Arrays meet by position, so one with these `dims` must have them as the call's image does."""
    if dims and (crossing := _crossing.get()):
        wanted = tuple(dim for dim in dims_of(crossing.given) if dim in dims)
        if wanted != tuple(dim for dim in dims if dim in wanted):
            raise ValueError(
                f"{name} has the dimensions {dims}, but the image {wanted}: transpose it"
            )


def for_the_caller(make: Callable[[], Array]) -> Callable[[], Array]:
    """Return `make` as a part of the running public call, even once that has returned."""
    crossing = _crossing.get()
    return functools.partial(crossing.run, make) if crossing else make
