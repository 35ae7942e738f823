"""
Tomography through an outside projector
=======================================

`as_operator` takes any LinearOperator of SciPy or PyLops. Here it wraps the CPU projector of
ASTRA, which ``pip install astra-toolbox`` adds, to reconstruct from 30 views.
"""

import astra
import matplotlib.pyplot as plt
import numpy as np
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import xproxbench as xb
from xproxbench.operators import as_operator

side, views = 128, 30
phantom = np.float32(resize(shepp_logan_phantom(), (side, side)))
angles = np.linspace(0, np.pi, views, endpoint=False)
rays = astra.create_proj_geom("parallel", 1.0, round(1.5 * side), angles)
projector = astra.OpTomo(astra.create_projector("linear", rays, astra.create_vol_geom(side)))

project = as_operator(projector, phantom.shape)
sinogram = project(phantom)
sinogram += np.float32(0.2 * np.random.default_rng(0).standard_normal(sinogram.shape))

images = {
    "Filtered back-projection": projector.reconstruct("FBP", sinogram),
    "Total variation": xb.restore(sinogram, 0.5, operator=project, bounds=(0, None)).x,
}
errors = {name: np.sqrt(np.mean((image - phantom) ** 2)) for name, image in images.items()}

figure, panels = plt.subplots(1, 2, figsize=(8, 4.5), layout="constrained")
for panel, (name, image) in zip(panels, images.items(), strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=0.6)
    panel.set_title(f"{name}\nRMS error {errors[name]:.3f}")
    panel.set_axis_off()
plt.show()
