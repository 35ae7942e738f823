"""
A deconvolved microscope stack
==============================

The command deconvolves an OME-TIFF of photon counts. It takes the axes and the voxel size from
the file, checks that the PSF has the same voxel size, and keeps the metadata in the result.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter

random, shape, voxel = np.random.default_rng(0), (24, 96, 96), (0.3, 0.1, 0.1)
z, y, x = np.indices(shape) * np.reshape(voxel, (3, 1, 1, 1))
cells = np.full(shape, 2.0)
for depth, down, across in [(3.6, 2.6, 2.8), (3.3, 4.8, 6.8), (3.9, 7.0, 3.2)]:
    distance = np.sqrt((z - depth) ** 2 + (y - down) ** 2 + (x - across) ** 2)
    cells += 60 * (abs(distance - 1.7) < 0.2) + 30 * (distance < 0.6)  # a membrane and a nucleus

point = np.zeros((9, 13, 13))
point[4, 6, 6] = 1
widths = (1.3, 2, 2)
counts = random.poisson(gaussian_filter(cells, widths)).astype(np.uint16)

with tempfile.TemporaryDirectory() as folder:
    record = {"axes": "ZYX"} | {f"PhysicalSize{k}": d for k, d in zip("ZYX", voxel, strict=True)}
    tifffile.imwrite(Path(folder, "cells.ome.tif"), counts, metadata=record)
    tifffile.imwrite(Path(folder, "psf.ome.tif"), gaussian_filter(point, widths), metadata=record)
    words = "restore cells.ome.tif -o sharp.ome.tif --blur psf.ome.tif --loss poisson --weight 0.01"
    command = [sys.executable, "-m", "xproxbench", *words.split(), "--tol", "0.01"]
    print(subprocess.check_output(command, cwd=folder, text=True))
    sharp = tifffile.imread(Path(folder, "sharp.ome.tif"))

figure, panels = plt.subplots(2, 3, figsize=(8, 5), height_ratios=(4, 3), layout="constrained")
stacks = {"Truth": cells, "Counts": counts, "Restored": sharp}
for (top, side), (name, stack) in zip(panels.T, stacks.items(), strict=True):
    top.imshow(stack[12], cmap="magma", vmin=0, vmax=65)
    side.imshow(stack[:, 48], cmap="magma", vmin=0, vmax=65, aspect=3)
    top.set(title=name, xticks=[], yticks=[], ylabel="y")
    side.set(xticks=[], yticks=[], xlabel="x", ylabel="z")
plt.show()
