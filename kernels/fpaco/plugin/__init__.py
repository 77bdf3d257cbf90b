"""The public interface for algorithms of your own; see docs/guides/changing-fpaco.md.

`fpaco_variant` changes FP-ACO's rule, and `new_algorithm` starts from nothing. Each gives an
`Algorithm`, which is also how the built-in algorithms are declared.
"""

from typing import TYPE_CHECKING

from fpaco.algorithm import Algorithm, Choice, Parameter
from fpaco.lazy import lazy_imports

if TYPE_CHECKING:
    from fpaco.plugin.arguments import BEST_SO_FAR, RESTART_BEST, ColonyValues
    from fpaco.plugin.helpers import compiled, log_of, log_of_sum, random_bits
    from fpaco.plugin.iteration import new_algorithm
    from fpaco.plugin.rule import fpaco_variant

__all__ = [
    "BEST_SO_FAR",
    "RESTART_BEST",
    "Algorithm",
    "Choice",
    "ColonyValues",
    "Parameter",
    "compiled",
    "fpaco_variant",
    "log_of",
    "log_of_sum",
    "new_algorithm",
    "random_bits",
]

_MODULES = {
    **dict.fromkeys(("compiled", "log_of", "log_of_sum", "random_bits"), "helpers"),
    **dict.fromkeys(("BEST_SO_FAR", "RESTART_BEST", "ColonyValues"), "arguments"),
    "fpaco_variant": "rule",
    "new_algorithm": "iteration",
}
__getattr__, __dir__ = lazy_imports(__name__, _MODULES)
