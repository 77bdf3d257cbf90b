"""A reimplementation of ESACO (Ismkhan, 2017), the CPU baseline of FP-ACO's paper.

docs/reference/baselines.md states the rule, and where it differs from the original.
"""

from fpaco.algorithm import ALPHA, ANTS, BETA, CANDIDATES, RHO, Algorithm, Parameter, Parameters

_LOCAL_RHO = Parameter("local_rho", "share of the trail that evaporates as an ant passes", 0, 1)


def _estimated_seconds(cities: int, parameters: Parameters) -> float:
    return int(parameters["ants"]) * cities * (400 + cities / 2) * 1e-9


ESACO = Algorithm(
    name="esaco",
    summary="ESACO, reimplemented: Ant Colony System with sparse trails and local search",
    revision="1",
    parameters=(
        ANTS.with_default(10),
        ALPHA.with_default(0.9),
        BETA.with_default(2),
        RHO.with_default(0.9),
        _LOCAL_RHO.with_default(0.6),
        CANDIDATES.with_default(20),
    ),
    iterations=300,
    searches={"cpu": f"{__name__}.cpu:CpuSearch"},
    estimated_seconds=_estimated_seconds,
    max_cities=5000,
    asymmetric=False,
    baseline=True,
)
