"""The supplement's Tables 1 to 3 and Figure 2: deblurring photographs with a wavelet prior."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from ...backend.arrays import Array
from ...operators import Blur, Wavelet
from ..plan import TIME, Findings, Job, Options
from ..quality import picture
from ..records import Column, Table
from ..scenes import Photograph
from ..timer import Rival, race
from . import cases
from . import wavelet_rivals as rivals
from .tuning import tuned

_WIDTHS, _SIGMAS, _OTHER_IMAGES = (1.5, 2), (5, 10), 3

_TABLE = Table(
    "segmentation-wavelets",
    "The supplement's Tables 1 to 3: photographs",
    "The blur is an 11×11 Gaussian with zeros outside the image, and the wavelet is "
    f"{cases.WAVELET} on {cases.LEVELS} levels. The paper's photographs are not available. Each "
    "tuned method has one parameter searched for PSNR: a rival's weight, or the mean of our "
    "log-scale. All run the same number of iterations. The paper's order for AONCLP is undefined "
    "for small coefficients: ours is sigmoid(0.51 (ln |x| − 1)), and we solve by reweighted ℓ1, "
    "not by SALSA. GMEP is fitted to a tuned Wiener estimate, with shapes of at most 2.",
    (
        Column("image", "image", "text"),
        Column("blur", "blur", "number"),
        Column("sigma", "σ", "number"),
        Column("method", "method", "text"),
        Column("psnr", "PSNR", "decibels"),
        Column("ssim", "SSIM", "similarity"),
        TIME,
    ),
)


def _methods(options: Options, case: cases.Case) -> dict[str, Callable[[], Array]]:
    wavelet, noise = Wavelet(cases.WAVELET, cases.LEVELS), case.sigma**2
    synthesis, count = Blur(case.psf, "zero") @ wavelet.T, cases.iterations(options)
    filtered = partial(rivals.wiener, synthesis, case.y)
    damping = tuned(options, filtered, lambda c: case.psnr(wavelet.T(c)), {"damping": noise / 4000})

    def rival(method: Callable[..., Array], weight: float) -> Array:
        fit = (filtered(**damping), cases.LEVELS) if method is rivals.gmep else ()
        return wavelet.adjoint(method(synthesis, case.y, weight, count, *fit))

    def ours(scale: float) -> Array:
        return case.solve(log_scale_mean=math.log(scale)).x

    guesses: dict[str, tuple[Callable[..., Array], dict[str, float]]] = {
        "LASSO": (partial(rival, rivals.lasso), {"weight": 0.035 * noise}),
        "AONCLP, reweighted": (partial(rival, rivals.aonclp), {"weight": 0.15 * noise}),
        "GMEP": (partial(rival, rivals.gmep), {"weight": 0.5 * noise}),
        "P-SASL-PAM": (ours, {"scale": float(case.y.mean())}),
    }
    methods: dict[str, Callable[[], Array]] = {
        f"{name}, tuned": partial(method, **tuned(options, method, case.psnr, guess))
        for name, (method, guess) in guesses.items()
    }
    return methods | {"P-SASL-PAM, defaults": lambda: case.solve().x}


def _compare(options: Options, photograph: Photograph, width: float, sigma: float) -> Findings:
    case = cases.blurred(options, photograph, width, sigma)
    # Tuning has warmed each up, unless the run is too brief to tune.
    entries = {
        name: Rival(run, options.path.wait, run if options.effort.sampled else lambda: None)
        for name, run in _methods(options, case).items()
    }
    for name, timing in race(entries, options.effort.long_rounds, 0.0).items():
        x = timing.result
        yield {
            "image": photograph.name,
            "blur": width,
            "sigma": sigma,
            "method": name,
            "psnr": case.psnr(x),
            "ssim": case.ssim(x),
            "time": timing.seconds(),
        }
        if (photograph, width, sigma) == (options.photograph, _WIDTHS[0], _SIGMAS[0]):
            yield picture(f"{name}: PSNR {case.psnr(x):.2f} dB", x)


def jobs(options: Options) -> Iterator[Job]:
    settings = [(options.photograph, width, sigma) for width in _WIDTHS for sigma in _SIGMAS]
    others = options.more_photographs[:_OTHER_IMAGES]
    settings += [(photograph, width, _SIGMAS[-1]) for photograph in others for width in _WIDTHS]
    for photograph, width, sigma in settings[:1] if options.effort.sampled else settings:
        label = f"{photograph.name}, blur {width}, σ = {sigma}"
        yield Job(_TABLE, label, partial(_compare, options, photograph, width, sigma))
