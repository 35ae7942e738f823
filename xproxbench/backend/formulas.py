"""Write a formula on scalars in CUDA C++, by running it on symbols. It is computed in float64."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .arrays import Array
from .gpu import import_cupy
from .gpu_pool import current_pool


class Written(NamedTuple):
    #: They read the arguments as `in0`, `in1`, and so on.
    statements: str
    results: list[str]
    is_a_tuple: bool


class _Writer:
    """It is the formula's namespace."""

    def __init__(self) -> None:
        self.statements: list[str] = []

    def value(self, text: str, *operands: Any) -> "_Symbol":
        symbol = _Symbol(self, f"value{len(self.statements)}")
        self.statements.append(f"const double {symbol} = {text.format(*map(_named, operands))};")
        return symbol

    def sqrt(self, a: Any) -> "_Symbol":
        return self.value("sqrt({})", a)

    def maximum(self, a: Any, b: Any) -> "_Symbol":
        return self.value("{0} > {1} || {0} != {0} ? {0} : {1}", a, b)

    def minimum(self, a: Any, b: Any) -> "_Symbol":
        return self.value("{0} < {1} || {0} != {0} ? {0} : {1}", a, b)

    def where(self, condition: Any, a: Any, b: Any) -> "_Symbol":
        return self.value("{} ? {} : {}", condition, a, b)


def _named(operand: Any) -> str:
    return str(operand) if isinstance(operand, _Symbol) else repr(float(operand))


def _operator(text: str) -> Callable[..., "_Symbol"]:
    return lambda symbol, *others: symbol.writer.value(text, symbol, *others)


class _Symbol:
    def __init__(self, writer: _Writer, name: str) -> None:
        self.writer, self._name = writer, name

    def __str__(self) -> str:
        return self._name

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a scalar: use xp.where")

    __add__ = __radd__ = _operator("{} + {}")
    __mul__ = __rmul__ = _operator("{} * {}")
    __sub__, __rsub__ = _operator("{0} - {1}"), _operator("{1} - {0}")
    __truediv__, __rtruediv__ = _operator("{0} / {1}"), _operator("{1} / {0}")
    __pow__, __neg__ = _operator("pow({}, {})"), _operator("-{}")
    __gt__, __lt__ = _operator("{} > {}"), _operator("{} < {}")


@functools.cache
def written(formula: Callable[..., Any], count: int) -> Written:
    """`formula` takes a namespace, and then `count` scalars."""
    writer = _Writer()
    result = formula(writer, *(_Symbol(writer, f"double(in{k})") for k in range(count)))
    results = result if isinstance(result, tuple) else (result,)
    return Written(" ".join(writer.statements), list(map(_named, results)), results is result)


@functools.cache
def _kernel(formula: Callable[..., Any], dtypes: tuple[Any, ...]) -> tuple[Any, Written]:
    text = written(formula, len(dtypes))
    inputs = ", ".join(f"{dtype} in{k}" for k, dtype in enumerate(dtypes))
    outputs = ", ".join(f"float64 out{k}" for k in range(len(text.results)))
    body = text.statements + "".join(f" out{k} = {one};" for k, one in enumerate(text.results))
    name = f"xpb_{formula.__name__.strip('_')}"
    return import_cupy().ElementwiseKernel(inputs, outputs, body, name), text


def launched(formula: Callable[..., Any], scalars: Sequence[Array | float]) -> Any:
    """Run it in one launch. The first scalar is on a GPU. Any may have a value for each image."""
    kernel, text = _kernel(formula, tuple([getattr(one, "dtype", "float64") for one in scalars]))
    if any(getattr(one, "ndim", 0) for one in scalars):
        results = kernel(*scalars)
        return (results,) if text.is_a_tuple and len(text.results) == 1 else results
    results = current_pool.get().scalars(len(text.results), type(scalars[0]))
    kernel(*scalars, *results)
    return tuple(results) if text.is_a_tuple else results[0]
