"""When claims arrive."""

from lossweave.processes.backward import Backward
from lossweave.processes.blocks import divided
from lossweave.processes.common_shocks import CommonShocks
from lossweave.processes.event_stream import EventStream
from lossweave.processes.forward import Forward
from lossweave.processes.ranges import backward_range, forward_range
from lossweave.processes.season import Season
from lossweave.processes.superposed import Superposed
from lossweave.processes.table import sample_arrivals

__all__ = [
    "Backward",
    "CommonShocks",
    "EventStream",
    "Forward",
    "Season",
    "Superposed",
    "backward_range",
    "divided",
    "forward_range",
    "sample_arrivals",
]
