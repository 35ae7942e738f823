"""Refitting penalties: the prox of each one's conjugate.

Deledalle, Papadakis, Salmon and Vaiter, Table 2. A block z is compared with its *guide*, the
biased solution's block, of length r and direction u:

- SD, the soft direction penalty: weight · (‖z‖ − ⟨z, u⟩).
- QO, the quadratic orientation penalty: weight/(2 r) · ‖z − ⟨z, u⟩ u‖². Equations (12) and (13)
  print r² for r.

Where the guide is zero, z must be zero too, and the conjugate's prox is the identity.
"""

from ..backend.arrays import Array, namespace
from .norms import at_least, onto_dual_ball

PENALTIES = ("sd", "qo")


def refit_prox(
    w: Array, direction: Array, length: Array, sigma: Array | float, weight: float, penalty: str
) -> Array:
    xp = namespace(w)
    if penalty == "sd":
        centre = weight * direction
        on_support = onto_dual_ball(w + centre, weight, 2) - centre
    else:
        gain = weight / at_least(weight + sigma * length, 0.0)
        on_support = gain * (w - xp.sum(w * direction, axis=0) * direction)
    return xp.where(length > 0, on_support, w)
