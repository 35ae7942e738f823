import numpy as np
import skimage.data
from benchopt import BaseDataset


class Dataset(BaseDataset):
    """A part of scikit-image's camera, with noise 20. Photograph: Lav Varshney, CC0."""

    name = "camera"

    def get_data(self) -> dict[str, np.ndarray]:
        clean = skimage.data.camera()[64:192, 192:320]
        return {"y": np.float32(clean + np.random.default_rng(0).normal(0, 20, clean.shape))}
