"""
Inpainting under an epigraph constraint
=======================================

Most pixels are lost, and the rest are noisy. A bound on the total variation takes the place of a
weight. The epigraphical method meets it by one closed-form projection for each pixel, and one on a
half-space. Photograph: Stefan van der Walt, CC0.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data

import xproxbench as xb
from xproxbench.operators import Mask
from xproxbench.regularizers import TV

random = np.random.default_rng(0)
clean = np.float32(skimage.data.chelsea()[30:286, 110:366])
keep = Mask(random.random(clean.shape[:2]) < 0.3)
observed = keep(clean + 5 * random.standard_normal(clean.shape, np.float32))

# In practice the bound comes from similar images, whose total variation is alike.
radius = 0.6 * TV()(clean, channel_axis=-1)
result = xb.restore_constrained(
    observed, radius, "epigraph", operator=keep, bounds=(0, 255), channel_axis=-1
)
share = TV()(result.x, channel_axis=-1) / radius
print(f"After {result.iterations} iterations, the total variation is {share:.3f} of its bound.")

figure, panels = plt.subplots(1, 2, figsize=(8, 4.3), layout="constrained")
images = {"30% of the pixels": observed, "Restored": result.x}
for panel, (name, image) in zip(panels, images.items(), strict=True):
    panel.imshow(image.clip(0, 255) / 255)
    panel.set_title(name)
    panel.set_axis_off()
plt.show()
