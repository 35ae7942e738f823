"""Label a map by multi-level Otsu."""

import numpy as np

from ...backend.arrays import Array, namespace, to_host

MOST_REGIONS = 6


def otsu_thresholds(values: np.ndarray, regions: int) -> list[float]:
    """Return fewer than `regions` − 1 where there are too few distinct values."""
    from skimage.filters import threshold_multiotsu  # slow to import

    low, high = float(values.min()), float(values.max())
    if high - low <= 1e-5 * max(high, -low):
        return []
    # The search is exhaustive, so its cost is a power of the number of bins.
    counts, edges = np.histogram(np.float64(values), 256 if regions <= 4 else 64)
    if (classes := min(regions, int(np.count_nonzero(counts)))) < 2:
        return []
    # A class ends with the bin that is named, so that bin's upper edge parts it from the next.
    histogram = counts / counts.sum(), edges[1:]
    return [float(edge) for edge in threshold_multiotsu(classes=classes, hist=histogram)]


def labels_of(values: Array, regions: int) -> Array:
    """Return 0 for the lowest values, 1 for the next, and so on, on the device of `values`."""
    xp = namespace(values)
    labels = xp.zeros_like(values, dtype=xp.int32)
    for threshold in otsu_thresholds(to_host(values), regions):
        labels += xp.astype(values >= threshold, xp.int32)
    return labels
