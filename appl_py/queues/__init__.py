"""Queues: the everyday ones, a transient one, and four steady-state models from the literature."""

from appl_py.queues.hybrid.queue import HybridQueue
from appl_py.queues.interjection.queue import InterjectionQueue
from appl_py.queues.israeli.queue import IsraeliQueue
from appl_py.queues.qpolicy.queue import QPolicyQueue
from appl_py.queues.steady.queue import SteadyQueue
from appl_py.queues.steady.staffing import fewest_servers
from appl_py.queues.transient.paths import (
    count_event_orders,
    event_orders,
    path_segments,
    plot_path,
)
from appl_py.queues.transient.queue import TransientQueue

__all__ = [
    "HybridQueue",
    "InterjectionQueue",
    "IsraeliQueue",
    "QPolicyQueue",
    "SteadyQueue",
    "TransientQueue",
    "count_event_orders",
    "event_orders",
    "fewest_servers",
    "path_segments",
    "plot_path",
]
