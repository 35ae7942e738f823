"""All that the flags of `restore` say, checked once for any number of files."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

from ..files.axes import Axes, ChannelAxis, in_stored_order
from ..files.limits import MAX_PIXELS, Limit
from ..files.psf import Psf
from ..losses import L2
from ..models.risk.tuning import SOLVERS_OF_SUMS
from .device import Device
from .named_terms import NamedLoss, Prior

# Beside a solve's own: the file's samples, their floats, and the result.
_ARRAYS_OF_A_FILE, _ARRAYS_OF_A_BLUR = 3, 8
TILES_ARE_FOR = "--tile is for plain TV denoising, from Zarr to Zarr"


@dataclass(frozen=True)
class Radius:
    value: float
    #: Whether `value` multiplies the regularizer's value on the input.
    is_share: bool


@dataclass(frozen=True)
class Recipe:
    weight: float | None = None
    sigma: float | None = None
    radius: Radius | None = None
    residual: float | Literal["auto"] | None = None
    bounds: tuple[float | None, float | None] | None = None
    priors: tuple[Prior, ...] = (Prior("tv"),)
    #: Whether `priors` is the default, which a search may replace.
    is_prior_open: bool = True
    noise: str = "auto"
    thorough: bool = False
    loss: NamedLoss = field(default_factory=lambda: NamedLoss("l2", L2()))
    #: The keywords of `refit`, or None for no refitting.
    refit: dict[str, Any] | None = None
    method: str = "auto"
    psf: Psf | None = None
    boundary: str = "valid"
    mask: Path | None = None
    upscale: int = 1
    #: The keywords of `choose_weight` alone, and those that every model takes.
    search: dict[str, Any] = field(default_factory=dict)
    solving: dict[str, Any] = field(default_factory=dict)
    device: Device = field(default_factory=Device)
    spacing: tuple[float, ...] | None = None
    slices: bool = False
    channel_axis: ChannelAxis = "auto"
    #: The user's letters for the axes, and which of a file's arrays is read.
    axes: str | None = None
    array: str | None = None
    depth: str | None = None
    max_pixels: int = MAX_PIXELS
    tile: int | None = None
    force: bool = False

    def __post_init__(self) -> None:
        given = {"--weight": self.weight, "--radius": self.radius, "--residual": self.residual}
        models = [flag for flag, value in given.items() if value is not None]
        if len(models) > 1:
            raise ValueError(f"{models[0]} and {models[1]} exclude each other")
        if self.refit is not None and (self.is_constrained or self.bounds):
            raise ValueError("--refit takes no --radius, --residual or --bounds")
        if len(self.priors) > 1 and models:
            raise ValueError(f"{models[0]} needs a single --regularizer")
        if self.residual is not None and not self.loss.is_plain:
            raise ValueError("--residual and --loss exclude each other")
        if self.loss.kind == "poisson" and self.sigma is not None:
            raise ValueError(
                "--loss poisson takes no --sigma: the counts determine the noise level"
            )
        if self.loss.kind in ("l1", "huber") and not models:
            raise ValueError(
                f"--loss {self.loss.kind} needs --weight, since outliers bias the risk estimate "
                "that would choose it"
            )
        if self.has_weights and not models:
            raise ValueError("a map of weights needs --weight")
        if self.method != "auto" and self.radius is None:
            raise ValueError("--method is for --radius")
        if self.sigma is not None and self.noise not in ("auto", "white"):
            raise ValueError(f"--sigma is that of white noise, and excludes --noise {self.noise}")
        if self.is_of_counts and self.noise not in ("auto", "poisson"):
            raise ValueError(f"--loss poisson and --noise {self.noise} exclude each other")
        if self.tile and not self.may_be_tiled:
            raise ValueError(TILES_ARE_FOR)
        if self.axes and self.channel_axis != "auto":
            raise ValueError("--axes and --channel-axis exclude each other")
        if self.thorough and (models or self.refit is not None or not self.loss.is_plain):
            raise ValueError(
                "--thorough widens the automatic choice of the regularizer, so it takes no "
                "--weight, --radius, --residual, --refit or --loss"
            )

    def along(self, space: Axes, has_depth: bool, channels: int) -> Self:
        """Return it for an image whose smoothed axes lie in this order."""
        finer = tuple(replace(axis, step=axis.step and axis.step / self.upscale) for axis in space)
        return replace(
            self,
            priors=tuple(prior.along(space) for prior in self.priors),
            loss=self.loss.along(space),
            psf=self.psf and self.psf.along(finer, has_depth, channels),
            spacing=self.spacing and in_stored_order(self.spacing, space),
        )

    @property
    def choices(self) -> dict[str, Any]:
        """What the reader is told."""
        return {"array": self.array, "axes": self.axes, "channel_axis": self.channel_axis}

    @property
    def solver(self) -> str:
        return str(self.solving.get("solver", "auto"))

    @property
    def has_tol(self) -> bool:
        return bool(self.solving.get("tol", 1))

    @property
    def searches(self) -> bool:
        return self.weight is None and not self.is_constrained

    @property
    def measures_noise(self) -> bool:
        is_needed = self.residual == "auto" or (self.searches and not self.is_of_counts)
        return is_needed and self.sigma is None

    @property
    def is_of_counts(self) -> bool:
        return self.loss.kind == "poisson"

    @property
    def chooses_regularizer(self) -> bool:
        is_plain = self.sigma is None and self.refit is None
        takes_a_sum = self.solver in SOLVERS_OF_SUMS
        return self.is_prior_open and self.searches and is_plain and takes_a_sum

    @property
    def may_use_patches(self) -> bool:
        """A flag that names a part of the variational problem, or its solver, asks for it alone."""
        is_plain = self.refit is None and self.loss.is_plain and self.solver == "auto"
        return self.is_prior_open and self.searches and is_plain

    @property
    def is_constrained(self) -> bool:
        return self.radius is not None or self.residual is not None

    @property
    def is_tv(self) -> bool:
        return all(prior.kinds == ["tv"] for prior in self.priors)

    @property
    def has_weights(self) -> bool:
        return self.loss.has_weights or any(prior.has_weights for prior in self.priors)

    @property
    def mixes_pixels(self) -> bool:
        return self.psf is not None or self.upscale > 1

    @property
    def is_tv_denoising(self) -> bool:
        is_plain = self.refit is None and not self.is_constrained and self.mask is None
        is_plain = is_plain and self.loss.is_plain and not self.has_weights and not self.thorough
        is_accelerated = self.solver in ("auto", "accelerated")
        return self.is_tv and is_plain and is_accelerated and not self.mixes_pixels

    @property
    def may_be_tiled(self) -> bool:
        return self.is_tv_denoising and self.depth in (None, "float")

    @property
    def limit(self) -> Limit:
        solves = 2 if self.refit is not None or self.is_constrained else 1
        priors = (*self.priors, *[Prior.named("nltv", Limit())] * self.thorough)
        arrays = solves * max(prior.arrays for prior in priors) + _ARRAYS_OF_A_FILE
        arrays += _ARRAYS_OF_A_BLUR * (self.mixes_pixels or not self.loss.is_plain)
        return self.device.limit(self.max_pixels, arrays * self.upscale**2)
