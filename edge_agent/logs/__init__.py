"""Streaming readers for CAN logs: every format in `detect.py`, plain or gzipped.

with open_log(path) as log:
    for time_s, channel, can_id, data in log:
        ...
"""

from edge_agent.logs.detect import open_log
from edge_agent.logs.log import CanLog, TimeBase

__all__ = ["CanLog", "TimeBase", "open_log"]
