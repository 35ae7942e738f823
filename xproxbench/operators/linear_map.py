"""What a measurement and a regularizer's operator both are to the planner."""

from typing import Protocol

from ..backend.arrays import Array
from ..kernels.stencils import Stencil
from .blur import AnyConvolution
from .coefficients import Coefficients


class LinearMap(Protocol):
    """An `Observation`, or an `Analysis`. Their members say what each means."""

    @property
    def norm(self) -> float: ...

    @property
    def faintest(self) -> float: ...

    @property
    def order(self) -> int: ...

    @property
    def stencil(self) -> Stencil | None: ...

    @property
    def basis(self) -> Coefficients | None: ...

    @property
    def blur(self) -> AnyConvolution | None: ...

    def forward(self, x: Array) -> Array: ...

    def adjoint(self, v: Array, /) -> Array: ...
