"""
Refitting
=========

Total variation shrinks contrast, most of all that of small objects. `refit` fits the data again
while it keeps the edges of the first solution, and so gives the contrast back.
"""

import matplotlib.pyplot as plt
import numpy as np

import xproxbench as xb

y, x = np.mgrid[:96, :192]
clean = np.full(y.shape, 60.0)
for centre, radius in [(20, 5), (50, 9), (92, 15), (150, 26)]:
    clean[np.hypot(y - 48, x - centre) < radius] = 190
noisy = clean + 30 * np.random.default_rng(0).standard_normal(clean.shape)

result = xb.refit(noisy, weight=110)

figure, panels = plt.subplot_mosaic("abc;ddd", figsize=(9, 4.5), layout="constrained")
images = {"Noisy": noisy, "Total variation": result.biased, "Refitted": result.x}
for key, (name, image) in zip("abc", images.items(), strict=True):
    panels[key].imshow(image, cmap="gray", vmin=0, vmax=255)
    panels[key].set_title(name)
    panels[key].set_axis_off()
panels["d"].plot(clean[48], "k:", label="Truth")
panels["d"].plot(result.biased[48], label="Total variation")
panels["d"].plot(result.x[48], label="Refitted")
panels["d"].set(xlabel="Column, along the middle row", ylabel="Value", ylim=(45, 235))
panels["d"].legend(ncols=3, loc="upper center")
plt.show()
