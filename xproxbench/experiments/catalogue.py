"""Every problem that asv and `xproxbench run` measure, each made from a clean image.

asv loads this file from the checkout and runs it on other commits, so it uses public names only.
A change to a problem changes the measured work: raise the `version` of each benchmark that takes
it.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import xproxbench as xb

WHITE = 255.0
NOISE, KEPT_SHARE = 20, 0.4
DENOISING_WEIGHT, REFIT_WEIGHT = 15, 36

#: For each kind of group: the side, whether groups overlap, and the weight.
GROUPS = {"l1": (1, False, 24), "disjoint": (2, False, 40), "overlapping": (2, True, 9)}


@dataclass(frozen=True, eq=False)
class Scene:
    clean: np.ndarray
    y: np.ndarray
    operator: Any = None


@dataclass(frozen=True, eq=False)
class Problem:
    """The call `model(scene.y, *arguments, **keywords)`."""

    model: Callable[..., Any]
    scene: Scene
    arguments: tuple[Any, ...]
    keywords: Mapping[str, Any] = field(default_factory=dict)

    def but(self, **keywords: Any) -> "Problem":
        return replace(self, keywords={**self.keywords, **keywords})

    def on(self, upload: Callable[[np.ndarray], Any], **more: Any) -> functools.partial[Any]:
        """Return the call, with its data on their device."""
        operator = {} if self.scene.operator is None else {"operator": self.scene.operator}
        keywords = operator | dict(self.keywords) | more
        return functools.partial(self.model, upload(self.scene.y), *self.arguments, **keywords)


def square(pixels: np.ndarray, size: int) -> np.ndarray:
    """Return the central square, averaged down to `size`, or mirrored out to it.

    Enlarging would give a smoother image, and so an easier problem.
    """
    side = min(pixels.shape)
    top, left = ((extent - side) // 2 for extent in pixels.shape)
    centre = pixels[top : top + side, left : left + side].astype(np.float32)
    if size >= side:
        return np.pad(centre, (0, size - side), mode="symmetric")
    if side % size == 0:
        return np.asarray(centre.reshape(size, side // size, size, -1).mean((1, 3)))
    from PIL import Image

    return np.array(Image.fromarray(centre).resize((size, size), Image.Resampling.BOX))


# RandomState's streams are frozen for good. Those of default_rng may change with NumPy.
@functools.lru_cache(maxsize=2)
def noise(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    return np.random.RandomState(2 * seed).standard_normal(shape).astype(np.float32)


@functools.lru_cache(maxsize=2)
def kept(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    return np.random.RandomState(2 * seed + 1).random_sample(shape) < KEPT_SHARE


def box(width: int) -> np.ndarray:
    return np.full((width, width), 1 / width**2)


def gaussian(reach: int, width: float) -> np.ndarray:
    profile = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.asarray(np.outer(profile, profile) / profile.sum() ** 2)


def observed(clean: np.ndarray, operator: Any, sigma: float, seed: int = 0) -> Scene:
    with xb.use_kernels(False):
        seen = operator(clean) if operator else clean
    return Scene(clean, seen + sigma * noise(seen.shape, seed) if sigma else seen, operator)


def noisy(clean: np.ndarray, sigma: float = NOISE, seed: int = 0) -> Scene:
    return observed(clean, None, sigma, seed)


def blurred(clean: np.ndarray, width: int, sigma: float) -> Scene:
    return observed(clean, xb.operators.Blur(box(width)), sigma)


def blurred_and_decimated(clean: np.ndarray, seed: int = 0) -> Scene:
    """Return the epigraph paper's: a 3×3 blur, 60% of the pixels lost, and noise 10."""
    operator = xb.operators.Mask(kept(clean.shape, seed)) @ xb.operators.Blur(box(3))
    return observed(clean, operator, 10, seed)


def denoising(
    clean: np.ndarray, weight: float = DENOISING_WEIGHT, seed: int = 0, **keywords: Any
) -> Problem:
    return Problem(xb.restore, noisy(clean, seed=seed), (weight,), keywords)


DEBLURRING_PSF = gaussian(4, 1.5)


def deblurring(clean: np.ndarray, seed: int = 0) -> Problem:
    """A periodic 9×9 Gaussian PSF of width 1.5, noise 5 and weight 1."""
    return Problem(xb.restore, observed(clean, xb.operators.Blur(DEBLURRING_PSF), 5, seed), (1,))


def shake(side: int = 19) -> np.ndarray:
    """Return the PSF of a camera that swings along a hook, more slowly at its end."""
    time = np.linspace(0, 1, 4000) ** 0.7
    path = np.stack([time + 0.35 * np.sin(5 * time), np.sin(2.6 * time) + 0.1 * np.sin(11 * time)])
    path -= path.min(axis=1, keepdims=True)
    rows, columns = (side - 1) * path / path.max(axis=1, keepdims=True)
    shares = [np.maximum(1 - abs(at - np.arange(side)[:, None]), 0) for at in (rows, columns)]
    return np.asarray(np.einsum("rt,ct->rc", *shares) / len(time))


#: What people run most, for `everyday`.
EVERYDAY = (
    *("denoise-15", "denoise-60", "tgv"),
    *("gaussian-periodic", "gaussian-reflect", "shake-periodic", "shake-reflect"),
    *("low-noise", "bounded", "inpaint", "upscale"),
)


def everyday(clean: np.ndarray, name: str, shake_side: int = 19) -> Problem:
    blur, (kind, _, variant) = xb.operators.Blur, name.partition("-")
    if kind == "denoise":
        return denoising(clean, int(variant))
    if kind == "tgv":
        return denoising(clean, regularizer=xb.regularizers.TGV())
    border = variant if kind in ("gaussian", "shake") else "periodic"
    operator, sigma, weight = {
        "gaussian": (blur(DEBLURRING_PSF, border), 5, 1),
        "shake": (blur(shake(shake_side), border), 2.5, 0.4),
        "low": (blur(DEBLURRING_PSF, "reflect"), 0.3, 0.01),
        "bounded": (blur(shake(shake_side)), 2.5, 0.4),
        "inpaint": (xb.operators.Mask(np.random.RandomState(1).rand(*clean.shape) < 0.3), 5, 2),
        "upscale": (xb.operators.Subsample(2) @ blur(gaussian(3, 1.0), "reflect"), 2, 0.2),
    }[kind]
    keywords = {"bounds": (0, WHITE)} if kind == "bounded" else {}
    return Problem(xb.restore, observed(clean, operator, sigma), (weight,), keywords)


def stack_deblurring(clean: np.ndarray) -> Problem:
    """A quarter as many slices as rows, and a mirrored Gaussian PSF that is longest in depth.

    Each slice is the image, shifted by one more pixel.
    """
    volume = np.stack([np.roll(clean, k, axis=(0, 1)) for k in range(len(clean) // 4)])
    psf = np.multiply.outer(gaussian(7, 2.5).sum(axis=0), DEBLURRING_PSF)
    return Problem(xb.restore, observed(volume, xb.operators.Blur(psf, "reflect"), 2), (0.2,))


def constrained(scene: Scene, regularizer: Any, fraction: float = 0.5) -> Problem:
    """The radius is a fraction of the true image's value."""
    keywords = {"regularizer": regularizer, "bounds": (0, WHITE)}
    return Problem(xb.restore_constrained, scene, (fraction * regularizer(scene.clean),), keywords)


def paper_problem(clean: np.ndarray, regularizer: Any, seed: int = 0) -> Problem:
    return constrained(blurred_and_decimated(clean, seed), regularizer)


def nltv_guide(clean: np.ndarray) -> np.ndarray:
    """It is no solver's output, so that a change to a solver leaves the graph alone."""
    return noisy(clean, 2).y


def nltv(guide: Any, p: float = 2, window: int = 11) -> Any:
    return xb.regularizers.NLTV(guide, p, window=window, delta=35)


def projection(clean: np.ndarray, p: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Return a noisy image's gradient, its blocks' epigraph variables, and half its ℓ1,p norm."""
    with xb.use_kernels(False):
        blocks = xb.operators.Gradient()(noisy(clean).y)
    norms = np.linalg.norm(blocks, p, axis=0)
    return blocks, 0.75 * norms, float(norms.sum(dtype=np.float64)) / 2


def refitting(clean: np.ndarray, model: str = "tv", upload: Any = np.asarray) -> Problem:
    """Denoising, but for "deblur". The colour image has three equal channels."""
    own, regularizers = noise(clean.shape), xb.regularizers
    if model == "colour":
        y = clean + NOISE * np.stack([own, own.T, own[::-1]])
        return Problem(xb.refit, Scene(clean, y), (86,), {"channel_axis": 0})
    if model == "deblur":
        scene = observed(clean, xb.operators.Blur(np.full((1, 7), 1 / 7)), 2)
        return Problem(xb.refit, scene, (4,))
    local = {"tv": regularizers.TV(), "anisotropic": regularizers.TV(1), "tgv": regularizers.TGV()}
    regularizer = nltv(upload(nltv_guide(clean))) if model == "nltv" else local[model]
    return Problem(xb.refit, noisy(clean), (REFIT_WEIGHT,), {"regularizer": regularizer})


def group_denoising(clean: np.ndarray, kind: str = "overlapping") -> Problem:
    block, overlap, weight = GROUPS[kind]
    return denoising(clean, weight, regularizer=xb.regularizers.GroupSparsity(block, overlap))


def sensing(clean: np.ndarray) -> Problem:
    """Recovery from an eighth as many noiseless measurements as pixels."""
    scene = observed(clean, xb.operators.CompressedSensing(clean.shape, 1 / 8), 0)
    return Problem(xb.restore_within, scene, (0,), {"regularizer": xb.regularizers.GroupSparsity()})


def weight_search(clean: np.ndarray, problem: str) -> Problem:
    """TV at noise 10, for "denoise", "deblur" or "subsample"."""
    operators = {"deblur": xb.operators.Blur(box(5)), "subsample": xb.operators.Subsample((2, 1))}
    return Problem(xb.choose_weight, observed(clean, operators.get(problem), 10), (10,))


def one_weight(denoised: Problem) -> Problem:
    """Return the estimate of a denoising problem's risk, at its own weight."""
    keywords = {**denoised.keywords, "weights": list(denoised.arguments)}
    return Problem(xb.choose_weight, denoised.scene, (NOISE,), keywords)


def disc(size: int) -> np.ndarray:
    row, column = (np.mgrid[:size, :size] + 0.5) / size
    return np.asarray(np.hypot(row - 0.5, column - 0.5) < 0.25)


@functools.lru_cache(maxsize=2)
def speckle(size: int) -> np.ndarray:
    shape, random = np.where(disc(size), 0.6, 1.5), np.random.RandomState(2)
    values = random.gamma(1 / shape) ** (1 / shape) * random.choice([-1, 1], shape.shape)
    return np.asarray(values, np.float32)


def _segmentation(clean: np.ndarray, psf: np.ndarray, sigma: float, **keywords: Any) -> Problem:
    y = observed(clean, xb.operators.Blur(psf), sigma).y
    return Problem(xb.restore_and_segment, Scene(clean, y), (psf, sigma), keywords)


def speckled_disc(size: int) -> Problem:
    rows, columns = np.mgrid[-3:4, -2:3]
    return _segmentation(speckle(size), np.exp(-(rows**2) / 8 - columns**2 / 3) * np.cos(rows), 0.1)


def wavelet_segmentation(clean: np.ndarray) -> Problem:
    return _segmentation(clean, box(5), 5, wavelet="db4")


def with_loss(clean: np.ndarray, name: str) -> Problem:
    y = np.abs(noisy(clean).y)
    loss, weight = {
        "weighted-l2": (xb.losses.L2(100 / (50 + y)), 15),
        "l1": (xb.losses.L1(), 0.8),
        "huber": (xb.losses.Huber(25), 12),
        "poisson": (xb.losses.Poisson(), 0.12),
    }[name]
    return Problem(xb.restore, Scene(clean, y), (weight,), {"loss": loss})


def with_regularizer(clean: np.ndarray, name: str) -> Problem:
    """The nuclear norm has two channels, with their own noise."""
    tv, hessian = xb.regularizers.TV, xb.regularizers.Hessian()
    regularizer = {
        "tikhonov": 0.1 * xb.regularizers.Tikhonov(),
        "hessian": 0.5 * hessian,
        "huber-tv": tv(huber=5),
        "nuclear-tv": tv("nuclear"),
        "weighted-tv": tv(weights=0.5 + clean / 255),
        "sum": 0.7 * tv() + 0.2 * hessian,
    }[name]
    if name != "nuclear-tv":
        return denoising(clean, regularizer=regularizer)
    y = noisy(clean).y
    scene, keywords = Scene(clean, np.stack([y, 2 * clean - y])), {"channel_axis": 0}
    return Problem(xb.restore, scene, (DENOISING_WEIGHT,), {"regularizer": regularizer, **keywords})


def fourier_samples(clean: np.ndarray) -> Problem:
    """The quarter of a noisy image's frequencies that lie nearest the axes."""
    products = np.abs(np.multiply.outer(*[np.fft.fftfreq(len(clean))] * 2))
    sampling = xb.operators.FourierSampling(products <= np.quantile(products, 0.25))
    return Problem(xb.restore, Scene(clean, sampling(noisy(clean).y), sampling), (10,))


def coil_maps(size: int, count: int = 4) -> np.ndarray:
    """Return those of coils in a ring. Their squared moduli sum to one."""
    row, column = np.mgrid[:size, :size] / size - 0.5
    coils = 0.8 * np.exp(2j * np.pi * np.arange(count) / count)
    maps = 1 / (column + 1j * row - coils[:, None, None])
    return np.asarray(maps / np.linalg.norm(maps, axis=0), np.complex64)


def coil_samples(clean: np.ndarray) -> Problem:
    """Every third line of k-space and its central ones, from four coils, with noise 2."""
    lines = (np.arange(len(clean)) % 3 == 0) | (np.abs(np.fft.fftfreq(len(clean))) < 0.04)
    sampling = xb.operators.FourierSampling(keep := np.broadcast_to(lines[:, None], clean.shape))
    scene = observed(clean, sampling @ xb.operators.Diagonal(coil_maps(len(clean))), 2)
    return Problem(xb.restore, replace(scene, y=keep * scene.y), (0.5,))


def patch_denoising(clean: np.ndarray) -> Problem:
    return Problem(xb.denoise, noisy(clean), (NOISE,))


#: The problems for `plugged_in`.
PLUGGED_IN = "Gaussian blur", "camera shake", "half the pixels lost"


def plugged_in(clean: np.ndarray, name: str) -> Problem:
    operators = (
        xb.operators.Blur(gaussian(6, 1.6)),
        xb.operators.Blur(shake(min(15, len(clean) // 4 | 1))),
    )
    holes = xb.operators.Mask(np.random.RandomState(1).rand(*clean.shape) < 0.5)
    operator, sigma = list(zip((*operators, holes), (2, 5, 0), strict=True))[PLUGGED_IN.index(name)]
    return Problem(xb.plug_and_play, observed(clean, operator, sigma), (), {"sigma": sigma})


def tiles(clean: np.ndarray, side: int) -> Problem:
    """TV denoising of each tile, as one batch."""
    count = len(clean) // side

    def cut(image: np.ndarray) -> np.ndarray:
        return image.reshape(count, side, count, side).swapaxes(1, 2).reshape(-1, side, side)

    scene = Scene(cut(clean), cut(noisy(clean).y))
    return Problem(xb.restore, scene, (DENOISING_WEIGHT,), {"batch_axis": 0})
