"""What the gate's cases ask of the simulated GPU."""

import math

from . import gate
from .counting.cases import CASES


class Traffic:
    """A whole call of sixty iterations, with its stopping tests."""

    version = "1"
    params = [[name for name, case in CASES.items() if case.on_gpu]]
    param_names = ["case"]
    timeout = 1200

    def setup_cache(self) -> dict[str, dict[str, float]]:
        return gate.counted("traffic", among=self.params[0])

    track_launches = gate.tracked("launches", "launches")
    track_uploads = gate.tracked("uploads", "uploads")
    track_reads = gate.tracked("reads", "reads")
    track_waits = gate.tracked("waits", "waits")
    track_tiled = gate.tracked("tiled", "instructions a pixel")
    track_divisions = gate.tracked("divisions", "kernels")


class Host:
    """The host's time for a default call at 512², on an idle device that replays its reads."""

    version = "1"
    params = [["denoise"]]
    param_names = ["case"]
    timeout = 600

    def track_time(self, case: str) -> float:
        return gate.counted("host time", among=[case]).get(case, {}).get("time", math.nan)

    track_time.unit = "seconds"
