"""Choose the coordinates, and each part's regularizer and weight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...backend.arrays import Array
from ...backend.errors import warn
from ...functions.bound_loss import is_plain, is_quadratic
from ...operators.gradient import Spacing
from ...operators.measurement import blurs, only_loses
from ...regularizers import TV, Hessian
from ...regularizers.base import Regularizer
from ..noise.model import Noise
from ..posing import Inputs, pose
from ..results import ConvergenceWarning
from ..settings import Settings
from .curve import Differentiated, Estimator, Interrupted, RiskCurve
from .differenced import Differenced
from .disturbances import allowing_for_the_psf, coordinates_for, disturbances
from .interpolation import held_out_errors, is_interpolation
from .probes import Disturbance
from .sampled import Sampled
from .search import Search
from .treatment import Coordinates, Penalty, Treatment
from .volumes import is_a_blurred_volume, quick_weight

# As a share of σ²: what a smoother regularizer must gain on TV to be worth its time.
_MARGIN = 0.002
# A scene whose risk is under this share is so smooth that chance may hide the first gain.
_SMOOTH_SCENE = 0.06
# With fewer values, chance outweighs the difference between two regularizers' risks.
_FEWEST_TO_COMPARE = 1024
# Compression leaves too little of a camera's chroma noise to measure. Its best weight is steadily
# this multiple of the luma's.
_CHROMA_OVER_LUMA = 2.0
_CLEARLY = 1.05
#: Those that can be differentiated and take a sum, as `automatic_regularizers` needs.
SOLVERS_OF_SUMS = ("auto", "pd")


def automatic_regularizers(has_operator: bool, spacing: Spacing = None) -> list[Regularizer]:
    """Return ever smoother ones. Where details are lost, the Hessian alone converges slowly."""
    tv, hessian = TV(spacing=spacing), Hessian(spacing=spacing)
    return [tv, tv + hessian] + [hessian] * (not has_operator)


@dataclass(frozen=True, eq=False)
class Choice:
    """That for one part."""

    penalty: Penalty
    sigma: float
    #: At each weight that was tried, in the caller's units.
    risks: dict[float, float]
    is_unfinished: bool = False
    #: The warning that the weight is at an edge.
    edge: str | None = None
    #: The best with each regularizer that was tried, this one included.
    rivals: tuple["Choice", ...] = ()

    @property
    def risk(self) -> float:
        return self.risks[self.penalty.weight or 0.0]


@dataclass(frozen=True, eq=False)
class Tuning:
    coordinates: Coordinates
    choices: Sequence[Choice]
    iterations: int
    #: The image that a callback stopped at.
    interrupted_at: Array | None = None

    @property
    def treatment(self) -> Treatment:
        return Treatment(self.coordinates, tuple(choice.penalty for choice in self.choices))

    def allows_for_the_psf(self, noise: Noise) -> bool:
        """Say whether the search took the noise to be clearly stronger, as a PSF's misfit."""
        is_raised = self.choices[0].sigma > _CLEARLY * noise.sigma
        return is_raised and self.coordinates == Coordinates(sigma=noise.sigma)


@dataclass(eq=False)
class Tuner:
    """Its settings count the iterations as it goes."""

    estimator: Estimator
    settings: Settings
    regularizers: Sequence[Regularizer]
    search: Search = field(default_factory=Search)
    #: Whether the regularizers are ours. The first is then TV, which the chroma takes.
    is_automatic: bool = False
    thorough: bool = False
    #: Whether the weight must be one for `restore`, on the image as it is.
    keeps_coordinates: bool = False
    #: Whether three channels are red, green and blue. Luma and chroma would mix any others.
    is_colour: bool = True
    #: Where the data are no padding, if some are.
    scene: np.ndarray | None = None
    _interrupted_at: Array | None = None

    @property
    def _is_interrupted(self) -> bool:
        return self._interrupted_at is not None

    def tuned(self, inputs: Inputs, noise: Noise, is_given: bool) -> Tuning:
        """Noise that `is_given` is taken at its word. `inputs` must track no gradient."""
        has_squares = is_plain(inputs.loss)
        if has_squares and self.search.is_free and is_interpolation(inputs, noise.sigma, is_given):
            return self._interpolation(inputs, noise)
        if has_squares and self.is_automatic and is_a_blurred_volume(inputs):
            penalty = Penalty(self.regularizers[1], quick_weight(inputs, noise.sigma), noise=noise)
            return Tuning(Coordinates(), [Choice(penalty, noise.sigma, {})], self.settings.earlier)
        coordinates = Coordinates()
        if has_squares and self.search.is_free and not self.keeps_coordinates:
            coordinates = coordinates_for(noise, inputs)
        if not self.is_colour:
            coordinates = replace(coordinates, colour_axis=None)
        bounds = inputs.bounds if coordinates.are_the_images else None
        parts = [replace(inputs, y=y, bounds=bounds) for y in coordinates.parts(inputs.y)]
        choices: list[Choice] = []
        for part, own in zip(parts, disturbances(noise, inputs, coordinates), strict=True):
            own = (own if is_given else allowing_for_the_psf(own, part)).within(self.scene)
            if choices:
                choices.append(self._chroma(part, own, choices[0], noise._is_a_cameras))
            else:
                choices.append(self._main(part, own))
            if self._is_interrupted:
                break
        tuning = Tuning(coordinates, choices, self.settings.earlier)
        if self._interrupted_at is None:
            return tuning
        # The other part gets a single step.
        step, place = replace(self.settings, tol=0.0, max_iter=1, callback=None), len(choices) - 1
        images = [
            self._interrupted_at if k == place else choices[0].penalty.solved(part, "auto", step).x
            for k, part in enumerate(parts)
        ]
        return replace(tuning, interrupted_at=coordinates.image(images))

    def _interpolation(self, inputs: Inputs, noise: Noise) -> Tuning:
        errors = held_out_errors(inputs, self.regularizers, self.estimator.seed, self.settings)
        each = tuple(
            Choice(Penalty(one, None), noise.sigma, {0.0: 0.0}) for one in self.regularizers
        )
        return Tuning(Coordinates(), [replace(each[errors.index(min(errors))], rivals=each)], 0)

    def _main(self, inputs: Inputs, disturbance: Disturbance) -> Choice:
        first, *others = self.regularizers
        if self.is_automatic and math.prod(inputs.y.shape) < _FEWEST_TO_COMPARE:
            others = []
        margin = _MARGIN * disturbance.sigma * disturbance.sigma * self.is_automatic
        found = [best := self._along(Penalty(first, None), inputs, disturbance)]
        for regularizer in others:
            may_gain = best is found[-1] or best.risk < _SMOOTH_SCENE / _MARGIN * margin
            if self._is_interrupted or (self.is_automatic and not may_gain):
                break
            found.append(new := self._along(Penalty(regularizer, None), inputs, disturbance))
            if self._is_interrupted or new.risk < best.risk - margin * (best is found[0]):
                best = new
        if self.thorough and disturbance.sigma and not self._is_interrupted:
            non_local = Penalty(best.penalty.guiding(inputs), None, best.penalty)
            found.append(new := self._along(non_local, inputs, disturbance))
            best = new if self._is_interrupted or new.risk < best.risk else best
        return replace(best, rivals=tuple(found))

    def _chroma(
        self, inputs: Inputs, disturbance: Disturbance, luma: Choice, is_a_cameras: bool
    ) -> Choice:
        like = luma.rivals[0].penalty if self.is_automatic else luma.penalty.guide or luma.penalty
        if is_a_cameras and like.weight:
            tied = replace(like, weight=_CHROMA_OVER_LUMA * like.weight)
            return Choice(tied, disturbance.sigma, {})
        return self._along(like, inputs, disturbance)

    def _along(self, penalty: Penalty, inputs: Inputs, disturbance: Disturbance) -> Choice:
        inputs = replace(inputs, regularizer=penalty.regularizer)
        curve = self._sampled(inputs, disturbance) or self._curve(penalty, inputs, disturbance)
        try:
            weight, edge = self.search.best(curve)
        except Interrupted as stop:
            weight, edge, self._interrupted_at = stop.weight, None, stop.x
        self.settings = replace(self.settings, earlier=curve.iterations)
        risks = {one: curve.in_callers_units(curve.risks[one]) for one in sorted(curve.risks)}
        penalty, is_unfinished = replace(penalty, weight=weight), weight in curve.unfinished
        return Choice(penalty, disturbance.sigma, risks, is_unfinished, edge)

    def _sampled(self, inputs: Inputs, disturbance: Disturbance) -> RiskCurve | None:
        """A sample finds a weight, but is too small to choose between regularizers."""
        if len(self.regularizers) > 1 or self.thorough or not self.search.is_free:
            return None
        curve = Sampled.of(inputs, disturbance, self.estimator, self.settings)
        return curve if curve and curve.is_sound_at(self.search.best(curve)[0]) else None

    def _curve(self, penalty: Penalty, inputs: Inputs, disturbance: Disturbance) -> RiskCurve:
        def made_from(y: Array) -> Regularizer:
            return penalty.for_data(replace(inputs, y=y))

        can_differ = disturbance.sigma and not inputs.layout.has_complex_data
        # ADMM has no derivative, and that of any loss but a squared error has no kernel.
        is_quicker = only_loses(inputs.operator) and not is_quadratic(inputs.loss)
        is_quicker = is_quicker or blurs(inputs.operator)
        if can_differ and (penalty.guide or (is_quicker and self.estimator.solver == "auto")):
            remade = made_from if penalty.guide else None
            return Differenced(inputs, disturbance, self.estimator, self.settings, remade)
        return Differentiated(pose(inputs), disturbance, self.estimator, self.settings)

    def warn_of(self, tuning: Tuning, has_warned: bool) -> None:
        """Say where the search fell short. A final solve that `has_warned` said as much."""
        for choice in tuning.choices:
            if choice.edge:
                warn(choice.edge)
        if not has_warned and any(choice.is_unfinished for choice in tuning.choices):
            message = (
                "the solves of the weight search did not converge, so the weight may be "
                "inaccurate; raise max_iter"
            )
            warn(message, ConvergenceWarning)
