"""Arrays whose library is recording their derivatives: PyTorch's autograd, or a JAX transform."""

import sys
from typing import Any

import numpy as np
from array_api_compat import is_jax_array, is_torch_array


def is_tracked(x: Any) -> bool:
    if isinstance(x, (np.ndarray, float)):
        return False
    if is_torch_array(x):
        torch = sys.modules["torch"]
        has_a_tangent = torch.autograd.forward_ad.unpack_dual(x).tangent is not None
        return bool(has_a_tangent or (x.requires_grad and torch.is_grad_enabled()))
    return "jax" in sys.modules and isinstance(x, sys.modules["jax"].core.Tracer)


def detached(x: Any) -> Any:
    """Return the same values, as a constant."""
    if isinstance(x, (np.ndarray, float)):
        return x
    if is_torch_array(x):
        return x.detach()
    return sys.modules["jax"].lax.stop_gradient(x) if is_jax_array(x) and is_tracked(x) else x


def as_float(scalar: Any) -> float:
    """Return the value of a number or a 0-d array. This waits for the device."""
    return float(detached(scalar))


def float_unless_tracked(scalar: Any) -> Any:
    return scalar if is_tracked(scalar) else as_float(scalar)
