"""
Camera shake
============

A shaken camera also records light from beyond the frame. The ``"valid"`` boundary assumes nothing
about that margin and solves for it too, whereas a periodic boundary rings. Photograph: Lav
Varshney, CC0.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from scipy.ndimage import gaussian_filter

import xproxbench as xb
from xproxbench.operators import Blur

time = np.linspace(0, 1, 400)
path = 7 + 4.5 * np.sin(5 * time), 2 + 10 * time + 1.5 * np.sin(9 * time)
psf = gaussian_filter(np.histogram2d(*path, bins=15, range=[(0, 15)] * 2)[0], 0.5)
psf /= psf.sum()

scene = np.float32(skimage.data.camera()[50:320, 130:400])
shake = Blur(psf, "valid")
shaken = shake(scene)
shaken += np.random.default_rng(0).standard_normal(shaken.shape, np.float32)

images = {
    "Shaken": shaken,
    "Periodic boundary": xb.restore(shaken, 0.1, operator=Blur(psf, "periodic")).x,
    "Valid boundary": xb.restore(shaken, 0.1, operator=shake).x[7:-7, 7:-7],
}

figure, panels = plt.subplots(1, 3, figsize=(9, 3.7), layout="constrained")
for panel, (name, image) in zip(panels, images.items(), strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=255)
    panel.set_title(f"{name}\nRMS error {np.sqrt(np.mean((image - scene[7:-7, 7:-7]) ** 2)):.1f}")
    panel.set_axis_off()
inset = panels[0].inset_axes((0, 0, 0.25, 0.25), xticks=[], yticks=[])
inset.imshow(psf, cmap="gray")
plt.show()
