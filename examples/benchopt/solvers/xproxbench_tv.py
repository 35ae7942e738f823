import numpy as np
from benchopt import BaseSolver

import xproxbench as xb


class Solver(BaseSolver):
    """Each run is a whole call with a fixed count, since a callback would slow the iterations."""

    name = "xproxbench"
    sampling_strategy = "iteration"

    def set_objective(self, y: np.ndarray, weight: float) -> None:
        self.y, self.weight = y, weight

    def warm_up(self) -> None:
        self.run(40)  # to compile the kernels

    def run(self, n_iter: int) -> None:
        self.x = self.y
        if n_iter:
            self.x = xb.restore(self.y, self.weight, tol=0, max_iter=n_iter).x

    def get_result(self) -> dict[str, np.ndarray]:
        return {"x": self.x}
