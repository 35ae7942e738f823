"""
A noisy photograph
==================

With no weight given, `choose_weight` measures the noise, and picks the regularizer and the weight
whose estimated error is least. ``xproxbench restore noisy.png -o clean.png`` does the same to a
file, and blends that with the patch denoiser's result. Photograph: NASA, public domain.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from skimage.metrics import peak_signal_noise_ratio as psnr

import xproxbench as xb

clean = skimage.data.astronaut()[20:276, 100:356] / 255
noisy = clean + 0.08 * np.random.default_rng(0).standard_normal(clean.shape)

result = xb.choose_weight(np.float32(noisy), channel_axis=-1)
print(f"sigma {result.sigma:.3f}, weight {result.weight:.3f}, {result.regularizer}")

figure, panels = plt.subplots(1, 2, figsize=(8, 4.3), layout="constrained")
for panel, name, image in zip(panels, ("Noisy", "Restored"), (noisy, result.x), strict=True):
    panel.imshow(image.clip(0, 1))
    panel.set_title(f"{name}: {psnr(clean, np.float64(image), data_range=1):.1f} dB")
    panel.set_axis_off()
plt.show()
