from typing import Any

import numpy as np
from benchopt import BaseObjective


class Objective(BaseObjective):
    """Minimise ½‖x − y‖² + weight · TV(x)."""

    name = "TV denoising"
    parameters = {"weight": [15]}

    def set_data(self, y: np.ndarray) -> None:
        self.y = y

    def get_objective(self) -> dict[str, Any]:
        return {"y": self.y, "weight": self.weight}

    def evaluate_result(self, x: np.ndarray) -> dict[str, float]:
        x = np.asarray(x, float)
        down, across = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
        return {"value": np.sum((x - self.y) ** 2) / 2 + self.weight * np.hypot(down, across).sum()}

    def get_one_result(self) -> dict[str, np.ndarray]:
        return {"x": self.y}
