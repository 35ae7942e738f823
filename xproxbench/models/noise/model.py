"""What is known of an image's noise."""

from dataclasses import dataclass, field

from .clipping import Clipping
from .spectrum import Spectrum
from .stabilise import Growth

MODELS = ("auto", "white", "poisson", "correlated")


@dataclass(frozen=True, kw_only=True)
class Noise:
    """At a brightness x, the variance is `gain` · x + `base_variance`."""

    #: "none", "white", "poisson", "correlated" or "poisson+correlated".
    model: str
    #: The standard deviation, as a root mean square over the image, before any clipping.
    sigma: float
    gain: float
    base_variance: float
    #: That of neighbouring pixels, along the axis where it is highest.
    correlation: float
    #: Of all channels, or of the luma and the chroma, over the variance.
    _spectra: tuple[Spectrum, ...] = field(default=(Spectrum.white(),), repr=False)
    #: `gain` and `base_variance` again, in a form that no unit overflows.
    _growth: Growth | None = field(default=None, repr=False)
    _clipping: Clipping = field(default=Clipping(), repr=False)
    #: Whether a camera has thinned it unevenly, which leaves the spectra rough.
    _is_a_cameras: bool = field(default=False, repr=False)


def white_noise(sigma: float, clipping: Clipping | None = None) -> Noise:
    return Noise(
        model="white" if sigma else "none",
        sigma=sigma,
        gain=0.0,
        base_variance=sigma * sigma,
        correlation=0.0,
        _clipping=clipping or Clipping(),
    )
