"""Frozen inputs. Changing one changes the measured work: raise `version` where it is used."""

import functools
import zlib

import numpy as np
import skimage.data

_CAMERA_CHECKSUM = 0x59C2562E


@functools.cache
def clean(size: int) -> np.ndarray:
    """Return scikit-image's camera, averaged down or mirrored out to `size`."""
    camera = skimage.data.camera()
    if zlib.crc32(camera.tobytes()) != _CAMERA_CHECKSUM:
        raise RuntimeError("scikit-image's camera has changed, so timings would not compare")
    side = len(camera)
    if size > side:
        return np.pad(camera, (0, size - side), mode="symmetric").astype(np.float32)
    return camera.reshape(size, side // size, size, side // size).mean((1, 3), dtype=np.float32)


# RandomState's streams are frozen for good. Those of default_rng may change with NumPy.
@functools.cache
def noise(size: int) -> np.ndarray:
    return np.random.RandomState(0).standard_normal((size, size)).astype(np.float32)


@functools.cache
def kept(size: int) -> np.ndarray:
    return np.random.RandomState(1).random_sample((size, size)) < 0.4


def noisy(size: int) -> np.ndarray:
    return clean(size) + 20 * noise(size)
