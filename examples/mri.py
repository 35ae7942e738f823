"""
MRI from several coils
======================

`Diagonal` gives each coil its own view of the image, and `FourierSampling` keeps a quarter of the
lines of each view's Fourier transform. The image is complex, and the total variation is taken of
the differences' moduli, so the phase is recovered too. If the phase is known, multiply the coil
maps by it, and pass bounds to make the image real.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import shepp_logan_phantom
from skimage.transform import resize

import xproxbench as xb
from xproxbench.operators import Diagonal, FourierSampling

random, side = np.random.default_rng(0), 128
phase = np.exp(1j * np.linspace(-1, 1, side))
clean = np.complex64(resize(shepp_logan_phantom(), (side, side)) * phase)

# Four coils in a ring. Each sees most of what lies near it.
row, column = np.mgrid[:side, :side] / side - 0.5
maps = 1 / (column + 1j * row - 0.8 * np.array([1, 1j, -1, -1j])[:, None, None])
maps /= np.linalg.norm(maps, axis=0)

# Low frequencies are drawn more often. They lie as numpy.fft has them, with zero first.
odds = 1 / (0.02 + abs(np.fft.fftfreq(side))) ** 2
keep = np.zeros((side, side), bool)
keep[random.choice(side, side // 4, replace=False, p=odds / odds.sum())] = True
scan = FourierSampling(keep) @ Diagonal(maps)
noise = 0.005 * (random.standard_normal(maps.shape) + 1j * random.standard_normal(maps.shape))
samples = scan(clean) + np.complex64(keep * noise)

with_the_phase = FourierSampling(keep) @ Diagonal(maps * phase)
real = xb.restore(samples, 0.002, operator=with_the_phase, bounds=(0, None)).x
images = {
    "Zero-filled": scan.adjoint(samples),
    "Total variation": xb.restore(samples, 0.002, operator=scan).x,
    "The same, of a real image": real * phase,
}

figure, (pattern, *panels) = plt.subplots(1, 4, figsize=(11, 3.3), layout="constrained")
pattern.imshow(np.fft.fftshift(keep), cmap="gray")
pattern.set(title="Sampled lines\n", xticks=[], yticks=[])
for panel, (name, image) in zip(panels, images.items(), strict=True):
    error = np.linalg.norm(image - clean) / np.linalg.norm(clean)
    panel.imshow(abs(image), cmap="gray", vmin=0, vmax=0.6)
    panel.set_title(f"{name}\nerror {error:.1%}")
    panel.set_axis_off()
plt.show()
