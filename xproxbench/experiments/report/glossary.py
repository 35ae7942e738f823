"""The papers that a report cites, and the terms that it uses."""

import re
from collections.abc import Sequence

from ..records import Section

#: Each section's paper, which is "the paper" in its tables.
SOURCES = {
    "epigraph": "G. Chierchia, N. Pustelnik, J.-C. Pesquet and B. Pesquet-Popescu (2012): "
    "“Epigraphical projection and proximal tools for solving constrained convex optimization "
    "problems: Part I”, hal-00744603.",
    "refit": "C.-A. Deledalle, N. Papadakis, J. Salmon and S. Vaiter (2019): “Block based "
    "refitting in ℓ12 sparse regularisation”, hal-02330441.",
    "gsure": "C.-A. Deledalle, S. Vaiter, G. Peyré, J. Fadili and C. Dossal (2012): “Proximal "
    "splitting derivatives for risk estimation”, hal-00670213.",
    "groups": "The slides of a talk on group sparsity with overlapping blocks. Their text names no "
    "author or year.",
    "segmentation": "E. Chouzenoux, M.-C. Corbineau, J.-C. Pesquet and G. Scrivanti (2024): “A "
    "variational approach for joint image recovery and feature extraction based on spatially "
    "varying generalised Gaussian models”, hal-03591742.",
}
SOURCES["peers"] = SOURCES["epigraph"]  # of its constrained problem, and of Algorithm 1

_TERMS = {
    "Algorithm 1": "M+LFBF, the primal-dual method of Chierchia et al. (2012). Its scaled form "
    "divides the gradient operator and the radius by that operator's norm, as its authors' "
    "toolbox does. The form as printed in the paper does not.",
    "array API": "A solver's steps as whole-array operations of NumPy or CuPy, with no kernels.",
    "BM3D": "Block matching and 3-D filtering, the usual yardstick of denoisers.",
    "default stop": "The stopping rule of a call with no options. It estimates its own error, "
    "and does not know the minimiser.",
    "direct": "Meeting a bound on a sum of norms by projecting on that ball at each iteration, "
    "with Newton's method or by sorting.",
    "epigraph": "Meeting that bound with one more variable for each norm, so that only closed-form "
    "projections are needed.",
    "error": "The distance from the minimiser over the minimiser's norm, unless a table says "
    "otherwise.",
    "GSURE": "Stein's unbiased estimate of the risk, generalised to an operator. It estimates the "
    "error without the true image.",
    "HMC": "Hamiltonian Monte Carlo, a sampler whose draws pass a Metropolis test.",
    "joint": "Refitting in the same iterations as the biased solve.",
    "kernels": "Our compiled steps: threaded C++ loops on a CPU, and CUDA on a GPU.",
    "M+LFBF": "The monotone plus Lipschitz forward-backward-forward method.",
    "NLTV": "Non-local TV, whose differences are between pixels with similar neighbourhoods.",
    "plug-and-play": "Restoration that alternates between fitting the data and calling a denoiser.",
    "posterior": "Refitting in a second solve, after the biased one.",
    "PP-ULA": "The proximal unadjusted Langevin algorithm, P-ULA, with a preconditioner.",
    "PSNR": "The peak signal-to-noise ratio against the true image, in decibels.",
    "reads": "The values that the host waits for from the device. Each stalls a GPU.",
    "refitting": "Recovering the contrast that a regularizer removes, while keeping the edges "
    "that it found.",
    "side": "The length of the square image, in pixels.",
    "SNR": "The true image's norm over that of the error, in decibels.",
    "SSIM": "The structural similarity to the true image. It is 1 for equal images.",
    "tol": "The distance from the minimiser that a solve may end at, in root mean square, over the "
    "image's standard deviation. It is 1e-3 by default.",
    "TV": "Total variation: the sum over the pixels of a norm of the gradient, such as ℓ2 or ℓ∞.",
}


def terms_in(sections: Sequence[Section]) -> dict[str, str]:
    text = " ".join(
        str(part)
        for table in (table for section in sections for table in section.tables)
        for part in (table.title, table.method, *(column.label for column in table.columns))
    )
    used = (term for term in _TERMS if re.search(rf"\b{re.escape(term)}", text, re.IGNORECASE))
    return {term: _TERMS[term] for term in used}
