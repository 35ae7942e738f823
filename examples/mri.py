"""
MRI from a quarter of k-space
=============================

`FourierSampling` keeps some lines of the Fourier transform. The image is complex, and the total
variation is taken of the differences' moduli, so the phase is recovered too.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import xproxbench as xb
from xproxbench.operators import FourierSampling

random, side = np.random.default_rng(0), 192
phase = np.exp(1j * np.linspace(-1, 1, side))
clean = np.complex64(resize(shepp_logan_phantom(), (side, side)) * phase)

# Low frequencies are drawn more often. They lie as numpy.fft has them, with zero first.
odds = 1 / (0.02 + abs(np.fft.fftfreq(side))) ** 2
keep = np.zeros((side, side), bool)
keep[random.choice(side, side // 4, replace=False, p=odds / odds.sum())] = True
scan = FourierSampling(keep)
noise = 0.005 * (random.standard_normal(keep.shape) + 1j * random.standard_normal(keep.shape))
samples = scan(clean) + np.complex64(keep * noise)

images = {
    "Zero-filled": scan.adjoint(samples),
    "Total variation": xb.restore(samples, 0.004, operator=scan).x,
}

figure, (pattern, *panels) = plt.subplots(1, 3, figsize=(9, 3.5), layout="constrained")
pattern.imshow(np.fft.fftshift(keep), cmap="gray")
pattern.set(title="Sampled lines\n", xticks=[], yticks=[])
for panel, (name, image) in zip(panels, images.items(), strict=True):
    error = np.linalg.norm(image - clean) / np.linalg.norm(clean)
    panel.imshow(abs(image), cmap="gray", vmin=0, vmax=0.6)
    panel.set_title(f"{name}\nerror {error:.1%}")
    panel.set_axis_off()
plt.show()
