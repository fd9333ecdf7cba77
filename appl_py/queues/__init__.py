"""Queues: one transient model, and four in steady state."""

from appl_py.queues.transient.paths import (
    count_event_orders,
    event_orders,
    path_segments,
    plot_path,
)
from appl_py.queues.transient.queue import TransientQueue

__all__ = ["TransientQueue", "count_event_orders", "event_orders", "path_segments", "plot_path"]
