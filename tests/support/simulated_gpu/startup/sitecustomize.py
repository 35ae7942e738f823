"""Python runs this as it starts, if this folder is on PYTHONPATH."""

import importlib
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[4]))
importlib.import_module("tests.support.simulated_gpu").install()
