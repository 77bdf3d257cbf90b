"""The only code that knows Ray. Importing this package does not import Ray yet."""

from fparun.cluster.connection import connected
from fparun.cluster.nodes import NodeAnswer, on_every_node

__all__ = ["NodeAnswer", "connected", "on_every_node"]
