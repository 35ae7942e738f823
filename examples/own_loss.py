"""
A loss of your own
==================

`minimize` takes any convex term whose proximity operator you can write. Hot pixels only ever add
light, so this loss charges little for lying below the data, and much for lying above it.
Photograph: Lav Varshney, CC0.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data

import xproxbench as xb
from xproxbench.losses import L1
from xproxbench.regularizers import TV
from xproxbench.solvers import Penalty

clean = np.float32(skimage.data.camera()[60:220, 170:330])
noisy = np.where(np.random.default_rng(0).random(clean.shape) < 0.5, 255, clean)


def prox(z: np.ndarray, step: float) -> np.ndarray:
    """Return the prox of step · Σ max(2 r, −0.2 r), where r = z − noisy."""
    return z - np.clip(z - noisy, -0.2 * step, 2 * step)


images = {
    "Half the pixels hot": noisy,
    "The ℓ1 loss": xb.restore(noisy, 1, loss=L1(), tol=0.01).x,
    "The one-sided loss": xb.minimize(noisy, [Penalty(prox), 0.5 * TV()], tol=0.01).x,
}

figure, panels = plt.subplots(1, 3, figsize=(9, 3.5), layout="constrained")
for panel, (name, image) in zip(panels, images.items(), strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=255)
    panel.set_title(f"{name}\nRMS error {np.sqrt(np.mean((image - clean) ** 2)):.1f}")
    panel.set_axis_off()
plt.show()
