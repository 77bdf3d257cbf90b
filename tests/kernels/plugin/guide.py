"""The variants that docs/guides/changing-fpaco.md shows, written out as a reader would."""

import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.needs import ROOT

GUIDE = (ROOT / "docs/guides/changing-fpaco.md").read_text(encoding="utf-8")
SIGNATURES = {
    name: (python, cuda)
    for python, name, cuda in re.findall(r"^\| `((\w+)\(.*?\))` \|.*\| `(.*)` \|$", GUIDE, re.M)
} | {
    "edge_weight": (
        "edge_weight(colony, log_tau, log_eta)",
        "int edge_weight(const ColonyValues& colony, int log_tau, int log_eta)",
    )
}
ROWS = re.findall(r"^\|([^|]*)\| `(\w+)` \| `(.*)` \| `(.*)` \|$", GUIDE, re.M)
IDEAS = tuple(idea.strip() for idea, *_ in ROWS if idea.strip())
OTHERWISE = {
    "tour_weight": "rank == RESTART_BEST",
    "edge_key": "0",
    "adapt": "0",
    "edge_weight": "log_tau + log_eta",
}
DECLARATION = f"""
IDEAS = fpaco_variant(
    evaporate_and_limit=lambda c, log_tau, _: max(log_tau + c.log_persistence, -(500 << 20)),
    start=lambda cities, parameters: {{"gamma": 1.5, "pheromone": 0.25}},
    {", ".join(f"{name}={name}" for name in OTHERWISE)},
    parameters=[
        Choice("idea", "", {IDEAS}),
        *(Parameter(name, "", 0, 99, default=default)
          for name, default in dict(elite=7, q0=0.5, horizon=8, least=0.3).items()),
    ],
    cuda=__file__.replace(".py", ".cu"),
)
"""
EVAPORATION = """
INLINED int evaporate_and_limit(const ColonyValues& colony, int log_tau, int) {
  return max(log_tau + colony.log_persistence, -(500 << 20));
}
"""


@cache
def _folder():
    return TemporaryDirectory()


@cache
def ideas_module():
    """One variant with all of the guide's table, so that it is compiled once. `idea` picks one."""
    python = ["from fpaco.plugin import *"]
    cuda = ['#include "fpaco/plugin/variant.cuh"', EVAPORATION]
    for name, otherwise in OTHERWISE.items():
        python.append(f"def {SIGNATURES[name][0]}:")
        cuda.append(f"INLINED {SIGNATURES[name][1]} {{")
        number = -1
        for idea, function, in_python, in_cuda in ROWS:
            number += bool(idea.strip())
            if function == name:
                python.append(f"    if colony.idea == {number}:\n        {in_python}")
                cuda.append(f"  if (colony.idea == {number}) {{ {in_cuda} }}")
        python.append(f"    return {otherwise}")
        cuda.append(f"  return {otherwise};\n}}")
    module = Path(_folder().name, "ideas.py")
    module.write_text("\n".join([*python, DECLARATION]))
    module.with_suffix(".cu").write_text("\n".join(cuda))
    return module


def write_worked_example(folder):
    for suffix, language in ((".py", "py"), (".cu", "cpp")):
        (text,) = re.findall(rf"^```{language}\n(.*?)^```", GUIDE, re.DOTALL | re.MULTILINE)
        Path(folder, f"ranked{suffix}").write_text(text)
