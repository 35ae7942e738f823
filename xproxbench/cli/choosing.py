"""Settle what a recipe leaves open, on a sample of the file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..backend.arrays import Array, to_host
from ..files.measured_psf import is_a_blur
from ..files.picture import Picture
from ..models.noise.model import Noise, white_noise
from ..models.patches.blending import refinement_for
from ..models.patches.refinement import Refinement
from ..models.posing import Inputs
from ..models.risk.choose_weight import noise_of_counts
from ..models.risk.curve import Estimator
from ..models.risk.ruled_out import is_ruled_out
from ..models.risk.treatment import Penalty, Treatment
from ..models.risk.tuning import Tuner, Tuning, automatic_regularizers
from ..models.settings import DEFAULT_MAX_ITER, Callback, Settings, default_tol
from ..operators.measurement import seen_pixels, sole_psf
from ..regularizers import TV, Regularizer
from .measuring import before_compression
from .named_terms import AUTOMATIC_PRIORS, Prior
from .observed import Observed
from .outcome import Outcome
from .recipe import Recipe
from .signs import bounds_for

# Refitting brings back the noise on every edge that it is given, so it needs fewer of them.
_WEIGHT_FOR_REFITTING = 2.0
# Compression has thinned noise that still looks white, which misleads the risk of patches.
_MOST_IF_LOSSY = 0.5
# A smoother regularizer gains a photograph tenths of a decibel, and a frame of counts a whole one.
_LARGEST_SMOOTH_PHOTOGRAPH = 2**23


@dataclass(frozen=True, eq=False)
class Chosen:
    prior: Prior
    spacing: tuple[float, ...] | None
    #: None unless a search has found it. The regularizers are ours unless they were named.
    treatment: Treatment | None = None
    is_automatic: bool = False
    #: It gives the guide of a non-local TV that was named.
    guide: Penalty | None = None
    #: What patches add to the treatment, where they help.
    refinement: Refinement | None = None

    def regularizer(self, data: Observed) -> Regularizer:
        def guide() -> Array:
            assert self.guide is not None
            settings = Settings(default_tol("auto"), DEFAULT_MAX_ITER, None)
            return self.guide.solved(Inputs(data.y, data.operator, TV(), 0), "auto", settings).x

        return self.prior.made(self.spacing, guide, data.extended)


@dataclass(eq=False)
class Chooser:
    recipe: Recipe
    spacing: tuple[float, ...] | None
    #: It is told what is found.
    outcome: Outcome
    read_sample: Callable[[], Observed]
    callback: Callback | None
    #: Of the file. Its pixels are not read.
    picture: Picture
    #: Those of one image of the file, and whether the memory allows a smoother regularizer than TV.
    pixels: int
    has_room: bool

    @cached_property
    def _sample(self) -> Observed:
        return self.read_sample()

    @cached_property
    def _measured(self) -> Noise:
        recipe, sample = self.recipe, self._sample
        if recipe.sigma is not None:
            return white_noise(recipe.sigma)
        is_lossy = self.picture.is_lossy and not recipe.mask
        return before_compression(sample.noise, sample.y) if is_lossy else sample.noise

    def chosen(self) -> Chosen:
        recipe, outcome = self.recipe, self.outcome
        outcome.sigma, outcome.weight = recipe.sigma, recipe.weight
        chosen = Chosen(recipe.priors[0], self.spacing)
        needs_guide = any("nltv" in prior.kinds for prior in recipe.priors)
        if (needs_guide or recipe.thorough) and self._sample.y.ndim != 3:
            flag = "--regularizer nltv" if needs_guide else "--thorough"
            raise ValueError(f"{flag} is for planes; --slices cuts a stack into them")
        if (
            needs_guide
            or recipe.residual == "auto"
            or (recipe.searches and not recipe.is_of_counts)
        ):
            outcome.record_noise(self._measured)
        if needs_guide:
            tuner = replace(self._tuner([TV()]), keeps_coordinates=True)
            guide = self._tuned(tuner, self._inputs, self._measured).choices[0].penalty
            chosen = replace(chosen, guide=guide)
        outcome.regularizer = chosen.prior.text
        return self._searched(chosen) if recipe.searches else chosen

    @property
    def _inputs(self) -> Inputs:
        return Inputs(self._sample.y, self._sample.operator, TV(), 0)

    def _tuner(self, regularizers: Sequence[Regularizer]) -> Tuner:
        # Not every solver can be differentiated, and all have the same best weight.
        recipe = self.recipe
        stop = recipe.solving if recipe.solver == "auto" else {}
        settings = Settings.checked(
            stop.get("tol"), default_tol("auto"), stop.get("max_iter"), self.callback
        )
        estimator, is_colour = Estimator.checked(**recipe.search), self.picture.colour == "RGB"
        scene = self._sample.outliers.scene
        return Tuner(estimator, settings, regularizers, is_colour=is_colour, scene=scene)

    def _tuned(self, tuner: Tuner, inputs: Inputs, noise: Noise) -> Tuning:
        is_given = self.recipe.sigma is not None or self.recipe.is_of_counts
        tuning = tuner.tuned(inputs, noise, is_given)
        tuner.warn_of(tuning, has_warned="max_iter" in self.recipe.solving)
        return tuning

    def _check_psf(self, noise: Noise) -> None:
        psf, sample = sole_psf(self._sample.operator), self._sample
        if psf is None or self.recipe.upscale > 1 or not is_a_blur(psf):
            return
        kept = seen_pixels(sample.operator, tuple(sample.y.shape), 0)
        doubts = self.recipe.psf.doubts if self.recipe.psf else []
        if is_ruled_out(to_host(sample.y), np.asarray(kept), psf, noise.sigma, bool(doubts)):
            advice = "".join(f"{one}; " for one in doubts)
            raise ValueError(
                "it is sharper than the PSF allows, so the PSF is too wide or on a finer grid; "
                f"{advice}--sigma or --weight uses it as it is"
            )

    def _why_tv_alone(self) -> str | None:
        if not self.has_room:
            return "a smoother regularizer needs more memory than is free"
        if self.pixels <= _LARGEST_SMOOTH_PHOTOGRAPH or self.recipe.is_of_counts:
            return None
        if self._measured.gain and self.picture.colour != "RGB":
            return None
        return "--regularizer tv+hessian may be better, but is slow on so large a picture"

    def _searched(self, chosen: Chosen) -> Chosen:
        recipe, outcome, sample = self.recipe, self.outcome, self._sample
        why_tv_alone = recipe.chooses_regularizer and self._why_tv_alone()
        is_automatic = recipe.chooses_regularizer and not why_tv_alone
        if is_automatic:
            made = automatic_regularizers(sample.operator is not None, self.spacing)
        else:
            made = [replace(chosen, prior=prior).regularizer(sample) for prior in recipe.priors]
        if why_tv_alone:
            outcome.note(f"only tv was tried: {why_tv_alone}")
        tuner = replace(
            self._tuner(made),
            is_automatic=is_automatic,
            thorough=recipe.thorough,
            keeps_coordinates=recipe.refit is not None,
        )
        inputs = replace(self._inputs, regularizer=made[0], loss=recipe.loss.loss)
        noise = noise_of_counts(inputs) if recipe.is_of_counts else self._measured
        if not (recipe.sigma is not None or recipe.is_of_counts):
            self._check_psf(noise)
        if recipe.mixes_pixels:
            inputs = replace(inputs, bounds=bounds_for(recipe, sample, noise.sigma))
        tuning = self._tuned(tuner, inputs, noise)
        main, *chroma = tuning.choices
        local = (main.penalty.guide or main.penalty).regularizer
        priors = AUTOMATIC_PRIORS if is_automatic else recipe.priors
        prior = priors[[one is local for one in made].index(True)]
        outcome.regularizer = "nltv" if main.penalty.guide else prior.text
        outcome.weight = main.penalty.weight or 0.0
        outcome.weight *= 1 if recipe.refit is None else _WEIGHT_FOR_REFITTING
        outcome.chroma_weight = chroma[0].penalty.weight if chroma else None
        outcome.iterations = (outcome.iterations or 0) + tuning.iterations
        if main.penalty.weight is None:
            outcome.note("it has no noise, so its pixels are kept and the others interpolated")
        elif tuning.allows_for_the_psf(noise):
            outcome.note(
                "the choice of the weight allowed for an inexact PSF, as noise of sigma "
                f"{main.sigma:.2g}; give --sigma to treat the PSF as exact"
            )
        chosen = replace(chosen, prior=prior, treatment=tuning.treatment, is_automatic=is_automatic)
        if not recipe.may_use_patches:
            return chosen
        fills = recipe.mixes_pixels or recipe.mask is not None
        is_given = recipe.sigma is not None
        refinement = refinement_for(inputs, tuner, tuning, noise, is_given, fills)
        if refinement and self.picture.is_lossy and noise.model == "white" and not is_given:
            refinement = replace(refinement, share=min(refinement.share, _MOST_IF_LOSSY))
        outcome.patches = refinement.share if refinement else 0.0
        return replace(chosen, refinement=refinement)
