"""Where instances come from: people's files, TSPLIB's names and seeded generators."""

from fparun.instances.generators import generate, generated_name
from fparun.instances.loading import load_instance

__all__ = ["generate", "generated_name", "load_instance"]
