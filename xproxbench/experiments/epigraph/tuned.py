"""The paper's five methods, each tuned for the best SNR on a scene."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...backend.arrays import Array, to_host
from ...backend.buffers import recycling
from ...models.posing import Inputs, pose
from ...models.risk.bracketing import best_parameter
from ...operators import Wavelet
from ...solvers.driver import drive
from ...solvers.stopping import SmallStep
from ..catalogue import Scene
from ..paths import Path
from ..quality import snr, ssim
from .gpsr import gpsr
from .problem import L2_TV, SCALED, Constraint, bounded

# Enough of the default solver's iterations to rank radii. Algorithm 1 takes several times longer.
_TRIAL_ITERATIONS = {2: 40, math.inf: 60}
_PAPER_STOP, _MOST_GPSR_ITERATIONS = 1e-4, 2000


@dataclass(frozen=True, eq=False)
class Tuned:
    #: The radius as a fraction of the true image's value, or GPSR's weight.
    parameter: float
    #: Returns the restored image on a path.
    solve: Callable[[Path], Array]
    x: np.ndarray
    snr: float
    ssim: float


def _measured(scene: Scene, path: Path, parameter: float, solve: Callable[[Path], Array]) -> Tuned:
    x = to_host(solve(path))
    return Tuned(parameter, solve, x, snr(x, scene.clean), ssim(x, scene.clean))


def _tuned(scene: Scene, path: Path, constraint: Constraint, guide: Any, guess: float) -> Tuned:
    problem = partial(bounded, scene, constraint.regularizer(path, guide))

    def score(fraction: float) -> float:
        trial = problem(path, fraction)(tol=0, max_iter=_TRIAL_ITERATIONS[constraint.p])
        return snr(trial.x, scene.clean)

    best = best_parameter(score, guess, 1.12)
    return _measured(scene, path, best, lambda on: problem(on, best, SCALED)(solver="mlfbf").x)


def tuned_constraints(
    scene: Scene, path: Path, constraints: Iterable[Constraint], guesses: Mapping[Constraint, Tuned]
) -> dict[Constraint, Tuned]:
    """Restore with Algorithm 1, scaled, under each. ℓ2-TV must come first: it is NLTV's guide."""
    found: dict[Constraint, Tuned] = {}
    guess = 0.5
    for constraint in constraints:
        guess = guesses[constraint].parameter if constraint in guesses else guess
        guide = found[L2_TV].x if constraint.is_nonlocal else None
        found[constraint] = _tuned(scene, path, constraint, guide, guess)
        guess = found[constraint].parameter
    return found


def _gpsr(y: Array, operator: Any, weight: float) -> Array:
    posed = pose(Inputs(y, operator), centred=False)
    zero, frame = posed.problem.guess, posed.frame
    states = gpsr(zero, posed.fit, Wavelet("sym4", 4), frame.level(weight))
    stop = SmallStep(_PAPER_STOP, zero)
    with recycling():
        return frame.image(drive(states, [stop], _MOST_GPSR_ITERATIONS, None).state.x)


def tuned_gpsr(scene: Scene, path: Path) -> Tuned:
    def solve(weight: float, on: Path) -> Array:
        return on.bind(_gpsr, scene.y, scene.operator, weight)()

    best = best_parameter(lambda weight: snr(solve(weight, path), scene.clean), 4.0, 1.4)
    return _measured(scene, path, best, partial(solve, best))
