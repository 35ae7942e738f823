"""Stand-ins for the paper's two synthetic images, which are not available."""

import numpy as np


def _coordinates(side: int) -> np.ndarray:
    return (np.indices((side, side)) + 0.5) / side


def shapes(side: int) -> np.ndarray:
    """Return two squares that overlap, a bright disc and a faint one."""
    down, across = _coordinates(side)
    image = np.full((side, side), 100, np.float32)
    for centre, reach, level in ((0.35, 0.22, 255), (0.6, 0.17, 0)):
        image[np.maximum(abs(down - centre), abs(across - centre)) < reach] = level
    image[np.hypot(down - 0.8, across - 0.2) < 0.14] = 220
    image[np.hypot(down - 0.2, across - 0.8) < 0.1] = 60
    return image


def elevation(side: int) -> np.ndarray:
    """Return a street on a slope: a gabled roof with a chimney, and a hipped roof."""
    down, across = _coordinates(side)

    def within(row: float, column: float, height: float, width: float) -> np.ndarray:
        return np.asarray((abs(down - row) < height / 2) & (abs(across - column) < width / 2))

    pieces = (
        (within(0.24, 0.55, 0.05, 0.05), 255),
        (within(0.3, 0.4, 0.36, 0.6), 200 - 400 * abs(down - 0.3)),
        (within(0.75, 0.6, 0.3, 0.4), 180 - 500 * np.maximum(abs(down - 0.75), abs(across - 0.6))),
    )
    image = 10 + 20 * across
    for inside, height in reversed(pieces):
        image = np.where(inside, height, image)
    return np.asarray(image, np.float32)
