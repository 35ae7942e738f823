"""The two stages of a posterior refit of denoising, each on its own."""

from ...backend.arrays import Array
from ...models.posing import Inputs, pose
from ...models.refitting.penalty import Refitting
from ...models.refitting.support_search import SupportSearch
from ...models.settings import Settings
from ...regularizers import TV, Regularizer
from ...solvers.driver import Clock
from ..catalogue import REFIT_WEIGHT

_TV = TV()


def biased_solve(
    y: Array, *, tol: float, max_iter: int, solver: str = "auto", regularizer: Regularizer = _TV
) -> Array:
    """This is the baseline of a refit's cost. `restore` takes other steps, at another cost."""
    posed = pose(Inputs(y, None, regularizer))
    search = SupportSearch(posed.penalised(REFIT_WEIGHT), solver, tol)
    clock, image = Clock(), posed.frame.image
    states = search.biased_states(clock)
    return image(Settings(tol, max_iter, None).run(image, states, [search], None, clock).state.x)


def refitted_towards(y: Array, guide: Array, count: int) -> Array:
    """Return the posterior SD refit of TV denoising, whose support is that of `guide`."""
    posed = pose(Inputs(y))
    search = SupportSearch(posed.penalised(REFIT_WEIGHT), "pd", 0.0)
    refitting, clock = Refitting(search.problem.norms[0].function, "sd", guide), Clock()
    states, image = search.refit_states(refitting, [], clock), posed.frame.image
    return image(Settings(0.0, count, None).run(image, states, [], None, clock).state.x)
