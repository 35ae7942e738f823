"""Arguments for every kernel, made from its signature. A new kernel joins by being declared."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

import xproxbench
from xproxbench.kernels.curvature import Laplacian, SecondDifferences
from xproxbench.kernels.dispatch import KERNELS, Kernel
from xproxbench.kernels.graph import Graph
from xproxbench.kernels.links import Links
from xproxbench.kernels.overlaps import Overlaps
from xproxbench.kernels.second_order import SecondOrder
from xproxbench.kernels.separable import Separable
from xproxbench.kernels.stencils import Differences, Identity, Stencil, Window
from xproxbench.losses import L2, Poisson
from xproxbench.operators.filter_bank import Pairs
from xproxbench.operators.patches import Patches
from xproxbench.prox.norms import largest_sums
from xproxbench.prox.refit import PENALTIES

_LOSSES = [getattr(xproxbench.losses, name) for name in xproxbench.losses.__all__ if name != "Loss"]
_CONSTANTS = {"p": (1.0, 2.0, math.inf), "penalty": PENALTIES, "loss": _LOSSES, "steps": (4, 7)}
_USUAL = {2.0, "sd", L2, 4}
# All differ, so that two swapped arguments show, and all cut through standard normal data.
_SCALARS = {
    "down": -1.0,
    "edge": 1.35,
    "eta": 1.45,
    "mean": 0.2,
    "offset": 0.05,
    "precision": 0.85,
    "outside": 99.0,
    "nudge": 0.01,
    "factor": 0.45,
    "filtered": 0.15,
    "plain": 0.5,
    "a": 0.6,
    "b": -0.15,
    "excess": 9.0,
    "mean_zeta": 0.33,
    "nu_total": 2.5,
    "gamma": 0.35,
    "high": 0.9,
    "low": -0.7,
    "radius": 1.1,
    "relaxation": 1.7,
    "right": 2.0,
    "sigma": 0.4,
    "sigma_refit": 0.65,
    "slack": 0.25,
    "smoothing": 0.75,
    "step": 0.55,
    "tau": 0.3,
    "theta": 0.8,
    "threshold": 0.95,
    "damping": 0.7,
    "inverse_total": 77.0,
    "memory": 0.12,
    "rounding": 0.22,
    "weight": 1.25,
    "stiffness": 1.3,
    "turn": 1.0,
    "granularity": 1.15,
}
_ON_BLOCKS = {
    "block_shrinkage",
    "dual_ball_projection",
    "epigraph_projection",
    "feasible_dual",
    "keep_nearest",
    "level_line",
    "refit_conjugate",
    "refit_conjugate_prox",
    "refit_value",
    "squared_moves",
    "weighted_epigraph_projection",
}
_ON_VALUES = {"data_ascent", "extrapolation", "masked_difference", "squared_distance"}
_ON_VALUES |= {"scaled_sum", "scaled_sum_and_move", "power_sums", "power_sums_and_move"}
_ON_VALUES |= {"loss_residual", "value_sum", "box_ascent"}
_ON_VALUES |= {"inverse_weighted_sums"}
_ON_VALUES |= {"image_ascent", "log_magnitude", "prior_energy", "shape_ascent"}
_ON_VALUES |= {"prior_pull", "region_sums"}
# Optional arrays are all passed in one case. These are the other sets that callers leave out.
_LEFT_OUT = {
    "block_profile": [{"v"}],
    "correlate": [{"y", "keep"}],
    "denoising_gap": [{"force"}],
    "data_ascent": [{"step_map"}],
    "dual_ascent": [{"weights", "smoothing", "step_map"}],
    "epigraph_ascent": [{"step_map"}],
    "fbf_prediction": [{"force"}],
    "masked_difference": [{"y"}],
    "reflection_residual": [{"force"}],
    "primal_descent": [
        {"force", "weights", "parameter", "step_map"},
        {"y", "weights", "parameter"},
    ],
    "primal_step_sizes": [{"others"}],
    "scaled_sum": [{"z"}],
    "scaled_sum_and_move": [{"z"}],
    "squared_distance": [{"other"}],
}
# A norm is plain in most cases. These are the others: its order, and what is still left out.
_PLAIN = {"weights", "smoothing"}
_OF_A_NORM = {"differentiated_ascent", "dual_ascent", "fbf_ascent", "mixed_norm", "norm_gap"}
_OF_A_NORM |= {"feasible_dual", "shrunk_norm"}
_OTHER_NORMS = [(2.0, set()), ("square", {"weights"}), ("nuclear2", {"smoothing"})]
_MORE_STENCILS = {"dual_ascent", "primal_descent"}
# Refitting takes no ℓ∞ norm, and its ℓ1 norm changes only how a block is cut.
_REFITTING = {"joint_ascent", "refit_ascent", "refit_guide"}
_WITH_TGV = _REFITTING | {
    "adjoint_step",
    "block_profile",
    "epigraph_ascent",
    "differentiated_ascent",
    "dual_ascent",
    "dual_ball_projection",
    "mixed_norm",
    "primal_descent",
    "reflection_residual",
    "relaxed_move",
    "stencil_adjoint",
    "stencil_forward",
}
_FACTORS = "step_map", "sizes", "squares", "rows", "duals", "others"
_NO_GRAPH = {"filtered_descent", "relaxed_move", "scale_descent", "binomial_filter"}
_NO_GRAPH |= {"primal_errors", "dual_step_sizes", "relabelled"}
_NO_GRAPH |= {"largest_rows", "primal_step_sizes", "ellipsoid_ascent"}
_FOR_EVERY_STENCIL = {"dual_ascent", "primal_descent"}
_WINDOWED = {"differentiated_windowed_ascent", "windowed_ascent"}
_WITH_OVERLAPS = {"differentiated_ascent", "primal_descent"}


def random_overlaps(shape, channels):
    rng, window = np.random.default_rng(1), tuple(min(n, 2) for n in shape)
    taps = rng.uniform(0.5, 1, math.prod(window + channels))
    return Overlaps(shape, channels, window, taps, rng.random(channels + shape) < 0.9)


def random_links(shape, degree, channels=()):
    rng, size = np.random.default_rng(1), (degree, math.prod(shape))
    graph = Graph(rng.integers(size[1], size=size, dtype=np.int32), rng.uniform(0.1, 0.5, size))
    return Links(shape, channels, degree, graph)


@dataclass(frozen=True)
class Case:
    kernel: Kernel
    constants: dict
    left_out: set
    #: The edges out of each site of a graph, or 0 for the kernel's usual stencil.
    degree: int = 0
    tgv: bool = False
    overlaps: bool = False
    axis: int = 0
    #: Another kind of stencil, which takes only the shape and the channels.
    kind: type | None = None

    @property
    def is_variant(self):
        """Whether another case stands for its kernel, and another for its stencil."""
        is_elsewhere = (self.degree or self.tgv) and self.name not in _FOR_EVERY_STENCIL
        is_unusual = self.left_out != (_PLAIN if self.name in _OF_A_NORM else set())
        return bool(is_unusual or is_elsewhere or set(self.constants.values()) - _USUAL)

    @property
    def name(self):
        return self.kernel.signature.name

    def stencil(self, shape, colour=False):
        if self.name == "correlate":
            window = tuple(min(n, w) for n, w in zip(shape[::-1], (4, 3, 2), strict=False))[::-1]
            return (self.kind or Window)(shape, (), window, tuple(w // 2 for w in window))
        if self.name == "patch_distance":
            return Patches(shape, (), 3, 3 if colour else 1, 3)
        if self.name.startswith("wavelet"):
            return Pairs(shape, (), self.axis, 4)
        if self.name == "scale_descent":
            return Differences(shape)
        if self.name in ("ellipsoid_ascent", "largest_rows", "primal_step_sizes", "relabelled"):
            return Differences(shape, (3,) if colour else (), (1.0, 0.1, 0.4, 0.7)[: len(shape)])
        if self.kind:
            return self.kind(shape, (3,) if colour else ())
        if self.constants.get("p") == "nuclear2" and self.name not in _ON_BLOCKS:
            return Differences(shape, (3 if colour else 2,))
        if self.overlaps:
            return random_overlaps(shape, (3,) if colour else ())
        if self.tgv:
            return SecondOrder(shape, (3,) if colour else (), 0.7, 0.9)
        if self.degree:
            return random_links(shape, self.degree, (3,) if colour else ())
        if self.name in _ON_VALUES:
            return Stencil(shape)
        if self.name in _ON_BLOCKS:
            return Stencil(shape, (6 if colour else 2,))
        return Differences(shape, (3,) if colour else ())

    def arguments(self, stencil, dtype):
        rng, signature = np.random.default_rng(0), self.kernel.signature
        values = []
        shapes = signature.input_shapes(stencil, self.constants)
        for name, shape in zip(signature.inputs, shapes, strict=True):
            if shape is None or name in self.left_out:
                values.append(None if name in self.left_out else _SCALARS[name])
                continue
            array = rng.standard_normal(shape).astype(dtype)
            if name in ("keep", "colours", "is_member"):
                array = (array > 0).astype(dtype)
            elif name in ("weights", "parameter", "shape", "old_shape", "last_root", *_FACTORS):
                array = np.exp(array / 2)
            elif name == "last" and self.name == "dual_step_sizes":
                array = np.exp(array)
            elif name == "y" and self.constants.get("loss") is Poisson:
                array = np.round(array**2)
            elif name.endswith("places"):
                array = rng.integers(25, size=shape).astype(dtype)
            elif name == "distances":
                array = np.sort(2 * np.abs(array), axis=0)
            elif name == "profile":
                array = largest_sums(array)
            elif name not in (
                "taps",
                "planes",
                "filters",
                "tissues",
            ):  # a flat corner, for zero blocks
                array[..., : shape[-1] // 4] = 0
            values.append(array)
        return values

    def run(self, stencil, values):
        results = self.kernel(stencil, *values, **self.constants)
        return results if isinstance(results, tuple) else (results,)


def _cases():
    for name, kernel in KERNELS.items():
        keys = kernel.signature.constants
        for chosen in itertools.product(*(_CONSTANTS[key] for key in keys)):
            if name in _REFITTING and 2.0 not in chosen and not set(chosen) <= {1.0, "sd"}:
                continue
            usual = _PLAIN if name in _OF_A_NORM else set()
            for left_out in [usual, *_LEFT_OUT.get(name, []) * (set(chosen) <= _USUAL)]:
                case = Case(kernel, dict(zip(keys, chosen, strict=True)), left_out)
                label = "-".join(
                    [name, *(getattr(c, "__name__", str(c)) for c in chosen)]
                    + [f"no_{n}" for n in sorted(left_out - usual)]
                )
                yield pytest.param(case := replace(case, overlaps=name in _WINDOWED), id=label)
                if left_out == usual and set(chosen) <= _USUAL:
                    yield from _variants(case, label)


def _variants(case, label):
    """These change only the stencil or the norm, so one case of each kernel meets them."""
    name = case.name
    if isinstance(case.stencil((5, 5)), Differences) and name not in _NO_GRAPH:
        yield pytest.param(replace(case, degree=4), id=f"{label}-graph")
    if name in _WITH_TGV:
        yield pytest.param(replace(case, tgv=True), id=f"{label}-tgv")
    if name.startswith("wavelet"):
        yield pytest.param(replace(case, axis=1), id=f"{label}-rows")
    if name == "correlate":
        yield pytest.param(replace(case, kind=Separable), id=f"{label}-separable")
    if name in _WITH_OVERLAPS:
        yield pytest.param(replace(case, overlaps=True), id=f"{label}-overlaps")
    for kind in (SecondDifferences, Laplacian, Identity) * (name in _MORE_STENCILS):
        yield pytest.param(replace(case, kind=kind), id=f"{label}-{kind.__name__}")
    for p, left_out in _OTHER_NORMS * (name in _OF_A_NORM):
        other = replace(case, constants={"p": p}, left_out=left_out)
        yield pytest.param(other, id=f"{name}-{p}-" + "-".join(sorted(_PLAIN - left_out)))


every_kernel = pytest.mark.parametrize("case", list(_cases()))
#: Grey in single precision and colour in double: both precisions and both block lengths.
both_precisions = pytest.mark.parametrize(
    ("dtype", "colour"), [(np.float32, False), (np.float64, True)], ids=["float32", "float64"]
)
