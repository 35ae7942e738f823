"""
Patches and plug-and-play
=========================

`denoise` estimates each patch from those that look like it, and so keeps textures that a
regularizer flattens. `plug_and_play` uses the same denoiser to undo a blur. Photograph: NASA,
public domain.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from skimage.metrics import peak_signal_noise_ratio as psnr

import xproxbench as xb
from xproxbench.operators import Blur

clean = np.float32(skimage.data.astronaut()[30:222, 130:322])
noise = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
blur = Blur(np.eye(9) / 9)
noisy, blurred = clean + 25 * noise, blur(clean) + 4 * noise

images = {
    "Noisy": noisy,
    "The best regularizer": xb.choose_weight(noisy, channel_axis=-1).x,
    "Patches": xb.denoise(noisy, channel_axis=-1).x,
    "Blurred": blurred,
    "Total variation": xb.choose_weight(blurred, 4, operator=blur, channel_axis=-1).x,
    "Plug-and-play": xb.plug_and_play(blurred, blur, 4, channel_axis=-1).x,
}

figure, panels = plt.subplots(2, 3, figsize=(9, 6.5), layout="constrained")
for panel, (name, image) in zip(panels.flat, images.items(), strict=True):
    panel.imshow(image.clip(0, 255) / 255)
    panel.set_title(f"{name}: {psnr(clean, image, data_range=255):.1f} dB")
    panel.set_axis_off()
plt.show()
