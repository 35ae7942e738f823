"""The command with no flags on pictures whose truth is known, beside what else a user would try."""

from ..plan import Experiment
from .scores import jobs

EXPERIMENT = Experiment("Real noise and real blur", jobs)
