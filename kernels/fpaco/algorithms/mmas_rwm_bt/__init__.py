"""A reimplementation of MMAS-RWM-BT (Skinderowicz, 2020), the GPU baseline of FP-ACO's paper.

It is MAX-MIN Ant System with a roulette wheel method and a bitmask tabu.
docs/reference/baselines.md states the rule, and where it differs from the original.
"""

from fpaco.algorithm import ALPHA, ANTS, BETA, CANDIDATES, LOCAL_SEARCH, RHO, Algorithm, Parameters


def _estimated_seconds(cities: int, parameters: Parameters) -> float:
    nanoseconds_per_step = 30 + cities / 100 if parameters.get("candidates") else 15 + cities / 7
    return cities * (int(parameters["ants"]) * nanoseconds_per_step + cities) * 1e-9


MMAS_RWM_BT = Algorithm(
    name="mmas-rwm-bt",
    summary="MMAS-RWM-BT, reimplemented: MAX-MIN Ant System with a warp for each ant",
    revision="1",
    parameters=(
        ANTS.with_default(100),
        ALPHA.with_default(1),
        BETA.with_default(2),
        RHO.with_default(0.1),
        CANDIDATES.with_default(0),
        LOCAL_SEARCH,
    ),
    iterations=1000,
    searches={"cpu": f"{__name__}.cpu:CpuSearch", "cuda": f"{__name__}.cuda:CudaSearch"},
    estimated_seconds=_estimated_seconds,
    max_cities=1024,
    max_cities_with_candidates=8000,
    threaded=True,
    baseline=True,
    kernel_parameters=(CANDIDATES.name, LOCAL_SEARCH.name),
    several_instances=True,
    # Weights that underflow and the floor, and then the ceiling.
    self_test_settings=(
        {"ants": 5, "alpha": 5, "beta": 10, "rho": 0.9},
        {"ants": 2, "alpha": 0.5, "beta": 0, "rho": 0.01},
    ),
)
