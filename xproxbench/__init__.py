"""A benchmark suite and a library for proximal image restoration, on CPUs and GPUs."""

from . import losses, operators, prox, regularizers, solvers
from .backend.switch import use_kernels
from .models.constrained import restore_constrained
from .models.minimize import minimize
from .models.noise.estimate_noise import estimate_noise
from .models.patches.denoise import denoise
from .models.patches.plug_and_play import plug_and_play
from .models.refitting.refit import refit
from .models.restore import restore
from .models.results import ConvergenceWarning
from .models.risk.choose_weight import choose_weight
from .models.segmentation.segment import restore_and_segment
from .models.within import restore_within

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "choose_weight",
    "denoise",
    "estimate_noise",
    "losses",
    "minimize",
    "operators",
    "plug_and_play",
    "prox",
    "refit",
    "regularizers",
    "restore",
    "restore_and_segment",
    "restore_constrained",
    "restore_within",
    "solvers",
    "use_kernels",
]
