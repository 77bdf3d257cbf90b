"""FP-ACO (Zeng, Cai, Chung, Lin and Wu, 2023), as we read it and as it is printed.

reference.py states the algorithm plainly. cpu.py and fpaco.cu are its fast forms, in these phases:

    pheromone      deposit, evaporation, compensation and ceiling
    choice_info    each edge's weight tau^alpha eta^beta, as top-k edges and a tail
    construction   the ants' tours; about one step in ten needs the slow path in tail.py

Two options are ours and not the paper's: `candidates` takes the place of the last two phases (on
the CPU, start at list_construction.py), and common/local_search follows them.
"""

from dataclasses import replace

from fpaco.algorithm import (
    ALPHA,
    ANTS,
    BETA,
    CANDIDATES,
    LOCAL_SEARCH,
    RHO,
    Algorithm,
    Choice,
    Parameter,
    Parameters,
)

_PAPER_SETTING = (
    ANTS.with_default(200),
    ALPHA.with_default(2),
    BETA.with_default(5),
    RHO.with_default(0.5),
    Parameter("q", "pheromone deposited on an edge", 1e-9, 1e9, default=1),
)
_K = Parameter("k", "compensation exponent: an edge at the floor returns at weight 10^-k", -30, 30)
_RESTART_AFTER = Parameter(
    "restart_after",
    "iterations with no improvement before a restart",
    1,
    10**9,
    integer=True,
    null_means="never",
)
_COMPENSATION = Choice(
    "compensation",
    "whether pheromone at the floor is lifted, or held there as in MMAS",
    ("lift", "clamp"),
)
_CEILING = Choice(
    "ceiling", "whether the pheromone's ceiling falls as ants tie, or stays", ("ties", "fixed")
)
_WHOLE_RULE = {"restart_after": 200, "compensation": "lift", "ceiling": "ties"}
_SELF_TEST_SETTINGS = (
    # Edges fall to the floor at once, and compensation lifts them to the ceiling.
    {"ants": 3, "alpha": 3, "beta": 5, "rho": 0.99, "q": 1, "k": 0},
    # They stay far below it, so the ants repeat one tour: with 3 ties, and with over MAX_TIES.
    {"ants": 3, "alpha": 5, "beta": 0.5, "rho": 0.999, "q": 1e9, "k": 30},
    {"ants": 34, "alpha": 5, "beta": 0.5, "rho": 0.999, "q": 1e9, "k": 30},
    # The weights of far cities underflow, and no pheromone is updated.
    {"ants": 2, "alpha": 0, "beta": 10},
)


def _estimated_seconds(cities: int, parameters: Parameters) -> float:
    nanoseconds_per_step = 4 + cities / 700 if parameters.get("candidates") else 3 + cities / 40
    local_search = {"2-opt": 0.8, "3-opt": 3}.get(parameters.get("local_search", ""), 0) * cities**2
    return float(parameters["ants"] * cities * nanoseconds_per_step + local_search) * 1e-9


FPACO = Algorithm(
    name="fpaco",
    summary="FP-ACO: MAX-MIN Ant System with pheromone compensation, in our reading of the paper",
    revision="1",
    parameters=(
        *_PAPER_SETTING,
        _K.with_default(0),
        _RESTART_AFTER.with_default(200),
        _COMPENSATION,
        _CEILING,
        CANDIDATES.with_default(0),
        LOCAL_SEARCH,
    ),
    iterations=2000,
    searches={"cpu": f"{__name__}.cpu:CpuSearch", "cuda": f"{__name__}.cuda:CudaSearch"},
    estimated_seconds=_estimated_seconds,
    max_cities=1024,
    max_cities_with_candidates=8000,
    threaded=True,
    layouts=("block", "wide"),
    max_cities_by_layout={"block": 1024},  # its threads' unvisited bits fill the shared memory
    history=f"{__name__}.history:replay",
    kernel_parameters=(CANDIDATES.name, LOCAL_SEARCH.name),
    several_instances=True,
    self_test_settings=(
        *({**values, **_WHOLE_RULE} for values in _SELF_TEST_SETTINGS),
        {**_SELF_TEST_SETTINGS[1], **_WHOLE_RULE, "restart_after": 2},
        {**_SELF_TEST_SETTINGS[0], "compensation": "clamp", "ceiling": "fixed"},
    ),
)

FPACO_PRINTED = replace(
    FPACO,
    name="fpaco-printed",
    summary="FP-ACO with the paper's Algorithm 2 taken letter by letter",
    parameters=(*_PAPER_SETTING, _K.with_default(10)),
    max_cities_with_candidates=None,
    as_printed=True,
    kernel_parameters=(),
    self_test_settings=_SELF_TEST_SETTINGS,
)
