"""Tomography from few views, through ASTRA's CPU projector. It needs `astra-toolbox`."""

import astra
import numpy as np
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import xproxbench as xb
from xproxbench.operators import as_operator


def errors(side: int = 128, views: int = 30) -> tuple[float, float]:
    """Return the root mean square error of filtered back-projection, and that of TV."""
    phantom = np.float32(resize(shepp_logan_phantom(), (side, side)))
    angles = np.linspace(0, np.pi, views, endpoint=False)
    rays = astra.create_proj_geom("parallel", 1.0, round(1.5 * side), angles)
    projector = astra.OpTomo(astra.create_projector("linear", rays, astra.create_vol_geom(side)))

    project = as_operator(projector, phantom.shape)
    sinogram = project(phantom)
    sinogram += np.float32(0.2 * np.random.default_rng(0).standard_normal(sinogram.shape))

    back_projected = projector.reconstruct("FBP", sinogram)
    restored = xb.restore(sinogram, 0.5, operator=project, bounds=(0, None)).x
    first, second = (
        float(np.sqrt(np.mean((x - phantom) ** 2))) for x in (back_projected, restored)
    )
    return first, second


if __name__ == "__main__":
    print("Filtered back-projection: {:.3f}. TV: {:.3f}.".format(*errors()))
