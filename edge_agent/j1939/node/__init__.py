"""The part of the gateway that transmits: it claims an address and asks for what is sent only on request.

It makes answers happen. The decoder overhears them like any other message.
"""

from edge_agent.j1939.node.claim import ClaimState, make_name
from edge_agent.j1939.node.node import Node

__all__ = ["ClaimState", "Node", "make_name"]
