"""Restoration with a penalty."""

from typing import Any

from array_api_compat import is_dask_array

from ..backend import checks
from ..backend.arrays import Array
from ..backend.boundary import any_array
from ..backend.containers import contents
from ..functions.bound_loss import is_plain
from ..functions.losses import Loss
from ..planning.fixed_steps import SPLITTINGS
from ..regularizers import TV
from ..regularizers.base import Regularizer, advice_for
from .batches import batched, each_image, is_one_solve, largest_and_shares, per_image
from .bounds import GivenBounds, has_maps
from .penalised import penalised
from .plain_signal import denoised_signal
from .posing import DEFAULT_LOSS, DEFAULT_REGULARIZER, Inputs, pose
from .results import Result
from .settings import Callback, Settings, default_tol
from .tiles.dask_arrays import denoised_in_tiles

_PRIMAL_DUAL = ("auto", "accelerated", "pd")


def checked_solver(solver: str, operator: Any) -> str:
    checks.one_of(solver, "solver", (*_PRIMAL_DUAL, "mlfbf", *SPLITTINGS))
    if solver == "accelerated" and operator is not None:
        raise ValueError("solver 'accelerated' is for denoising: it takes no operator")
    return solver


def takes_bounds(solver: str) -> bool:
    return solver not in SPLITTINGS


@any_array("y", may_stay_lazy=True)
def restore(
    y: Array,
    weight: float | Array,
    *,
    operator: Any = None,
    regularizer: Regularizer = DEFAULT_REGULARIZER,
    loss: Loss = DEFAULT_LOSS,
    channel_axis: int | None = None,
    batch_axis: int | None = None,
    bounds: GivenBounds = None,
    x0: Array | Result | None = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Result:
    r"""Restore an image, with a weight on its regularizer.

    .. math:: \min_x \; \mathrm{loss}(A x, y) + \mathrm{weight} \cdot R(x)

    The loss is :math:`\frac12 \|A x - y\|^2` by default, and R is total variation.

    Args:
        y: The data, real or complex. Values are never rescaled; integers and float16 are computed
            in float32, unless that would round away their detail.
        weight: The strength of the regularizer, or one for each image of a batch. For TV and a
            squared error it is in the image's units.
        operator: The forward operator A: any object with `__call__` and `adjoint`, a sparse matrix,
            or a LinearOperator of SciPy or PyLops. None is the identity.
        regularizer: The regularizer R, from `xproxbench.regularizers`.
        loss: The data term, from `xproxbench.losses`.
        channel_axis: The image's axis of channels. Every other axis except `batch_axis` is spatial.
        batch_axis: An axis of independent images, each of which meets `tol`. The operator, the
            regularizer and the loss are those of one image, though a mask or weights may have
            this axis too.
        bounds: The lowest and highest value of a pixel. Either may be None, or a map with one for
            each pixel. Under a complex operator they make the image real.
        x0: A warm start: an image, or an earlier result, whose dual variables are reused too. It is
            ignored when gradients are being recorded.
        solver: The algorithm. "auto" chooses one: an exact method for the TV denoising of signals
            on a CPU, a filtered Chambolle-Pock for that of images, ADMM where it is quicker under a
            blur, and otherwise "accelerated" or "pd". "pd" is Chambolle-Pock. "accelerated" is its
            accelerated form, for denoising with a squared error; it is the only solver that proves
            convergence, by a duality gap. "mlfbf" is M+LFBF, as in Chierchia et al. (2012). "dr" is
            Douglas-Rachford. "gfb" and "gfb-graph" are generalized forward-backward splittings, on
            families of disjoint groups and on the graph of the regularizer's operator; they need a
            squared error and a norm. The last three take no bounds and no sum of regularizers.
        tol: The root-mean-square distance allowed from a minimiser, relative to the image's
            standard deviation; 1e-3 by default. For "mlfbf" it is the relative length of a step,
            and 1e-4 by default. With 0, exactly `max_iter` iterations run.
        max_iter: The iteration limit, 20,000 by default. Reaching it before `tol` is met issues a
            ConvergenceWarning.
        callback: Called after each iteration with an object that has `.iteration`, `.x` and
            `.objective`. It may raise StopIteration to end the solve.

    >>> restore([[0.0, 1.0]], 0.1).x.round(2)
    array([[0.1, 0.9]])
    """
    if is_dask_array(y):
        is_plain_tv = isinstance(regularizer, TV) and regularizer.weights is None and is_plain(loss)
        is_denoising = operator is None and x0 is None and batch_axis is None
        is_denoising = is_denoising and not has_maps(bounds)
        if is_plain_tv and is_denoising and solver in ("auto", "accelerated"):
            settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
            return denoised_in_tiles(y, weight, regularizer, channel_axis, bounds, solver, settings)
        y = contents(y, "y")
    unusual = operator, channel_axis, batch_axis, bounds, x0, tol, max_iter, callback
    is_default = all(one is None for one in unusual) and loss is DEFAULT_LOSS and solver == "auto"
    if is_default and (exact := denoised_signal(y, weight, regularizer)):
        return exact
    y = checks.real_or_complex(y, "y")
    inputs = batched(Inputs(y, operator, regularizer, channel_axis, bounds, loss, x0), batch_axis)
    weights = per_image(weight, "weight", inputs)
    checked_solver(solver, operator)
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)

    def of_one(one: Inputs, weight: Any) -> Result:
        return penalised(pose(one, centred=solver != "mlfbf"), weight, solver, settings)

    if inputs.batch and solver in _PRIMAL_DUAL and is_one_solve(inputs, weights):
        largest, shares = largest_and_shares(weights)
        result = penalised(pose(inputs, each_image=shares), largest, solver, settings)
    else:
        result = each_image(inputs, weights, of_one)
    settings.warn_if_unfinished(result.reason, advice_for(regularizer, operator))
    return result
