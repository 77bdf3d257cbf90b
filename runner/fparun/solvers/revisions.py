"""The revisions of built-in algorithms. An edited copy never passes for the released one.

`revisions.json` has the digest of the source that each algorithm's revision was declared for.
CONTRIBUTING.md says how to renew it.
"""

import json
from pathlib import Path

from fpaco.algorithm import Algorithm
from fpaco.source import algorithm_digest

DECLARED = Path(__file__).with_suffix(".json")
SUFFIX_DIGITS = 10


def revision_of(algorithm: Algorithm) -> str:
    """The revision of an algorithm's runs: its own, with a suffix unless its source is as declared.

    The source is read anew at each call, since a notebook may have edited it.
    """
    source = algorithm_digest(algorithm.searches["cpu"])
    declared = json.loads(DECLARED.read_bytes()).get(algorithm.name)
    if declared == {"revision": algorithm.revision, "source": source}:
        return algorithm.revision
    return f"{algorithm.revision}+{source[:SUFFIX_DIGITS]}"
