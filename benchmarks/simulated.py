"""What the gate's cases ask of the simulated GPU."""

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
