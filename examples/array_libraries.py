"""
One solve on NumPy, CuPy and PyTorch
====================================

The result has the array type and the device of the input, so the call is the same for each library.
A library that is not installed, or that finds no GPU, is left out. Photograph: Brooklyn Museum, no
known copyright restrictions.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data

import xproxbench as xb

clean = np.float32(skimage.data.coins()[:160, :200])
noisy = clean + 25 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)

images = {"Noisy": noisy, "NumPy": xb.restore(noisy, 20).x}

try:
    import torch

    tensor = torch.as_tensor(noisy, device="cuda" if torch.cuda.is_available() else "cpu")
    images[f"PyTorch ({tensor.device})"] = xb.restore(tensor, 20).x.cpu().numpy()
except ImportError:
    print("PyTorch is not installed.")

try:
    import cupy

    on_the_gpu = cupy.asarray(noisy)
except (ImportError, RuntimeError):
    print("CuPy is not installed, or finds no GPU.")
else:
    images["CuPy"] = xb.restore(on_the_gpu, 20).x.get()

for name in list(images)[2:]:
    print(f"{name} differs from NumPy by at most {abs(images[name] - images['NumPy']).max():.2g}.")

figure, panels = plt.subplots(1, len(images), figsize=(9, 3), layout="constrained")
for panel, (name, image) in zip(panels, images.items(), strict=True):
    panel.imshow(image, cmap="gray", vmin=0, vmax=255)
    panel.set_title(name)
    panel.set_axis_off()
plt.show()
