"""Whole studies of synthetic rows. Their GPU times are made up, and are for tests alone."""

import numpy as np

from fpaco.algorithms import ALGORITHMS
from tests.runner.made_up import runs

CARDS = {"NVIDIA Card A": 1.0, "NVIDIA Card B-SXM4-80GB": 0.35}
PAPER = {"ants": 200, "alpha": 2, "beta": 5, "rho": 0.5}
TSPLIB = {
    "burma14": 3323,
    "ulysses16": 6859,
    "ulysses22": 7013,
    "oliver30": 420,
    "dantzig42": 699,
    "att48": 10628,
    "eil51": 426,
    "brazil58": 25395,
    "st70": 675,
    "eil76": 538,
    "gr96": 55209,
    "rat99": 1211,
    "lin105": 14379,
}


def measured(algorithm, instance, cities, gap, seconds, *, count=12, optimum=1000, **changes):
    """Runs near this gap and time. Their tours depend on `gap`, and not on the device."""
    tours = np.random.default_rng([cities, round(1000 * gap), *instance.encode()])
    gaps = np.round(gap * tours.gamma(4, 0.25, count) * optimum / 100) * 100 / optimum
    batch = changes.get("batch", 1)
    noise = np.random.default_rng([cities, round(1e7 * seconds)]).lognormal(0, 0.04, count // batch)
    values = ALGORITHMS[algorithm].defaults if algorithm in ALGORITHMS else {}
    changes = {"iterations": 200} | dict(values) | changes
    rows = runs(algorithm, gaps, seconds * noise.repeat(batch), cities=cities, **changes)
    for row in rows:
        length = round(row["best_length"] * optimum / 1000)
        row |= {
            "run_id": f"{row['run_id']} {instance}",
            "instance": instance,
            "instance_digest": instance.replace("-", ""),
            "optimum": optimum,
            "best_length": length,
            "trace_length": [length * factor for factor in (1.3, 1.08, 1.02, 1)],
            "trace_seconds": [row["seconds"] * share for share in (0.01, 0.05, 0.2, 0.6)],
            "trace_iteration": [1, 5, 20, 60],
            "device_bytes": 40 * cities**2 + 10**5 if row["device"] == "cuda" else None,
        }
    return rows


def scaling_study():
    """The scaling job on two cards: three settings on a core, solo and batched."""
    methods = [
        ("fpaco", "fpaco", "", 1, 1),
        ("mmas-rwm-bt", "mmas-rwm-bt", "", 4, 1.6),
        ("mmas-rwm-bt", "mmas-rwm-bt 32 candidates", " candidates=32", 1.8, 0.7),
    ]
    groups = []
    for cities in (16, 32, 64, 128, 256, 512, 1000):
        for algorithm, label, values, cost, gap in methods:
            work = cost * 2e-5 * cities**1.35
            ways = [("cpu", "", work * 8, {})]
            for card, factor in CARDS.items():
                solo, batched = (
                    work * factor * (x + y / cities) for x, y in ((0.5, 90), (0.04, 0.5))
                )
                ways.append(("cuda", " batch=1", solo, {"device_name": card}))
                ways.append(("cuda", " batch=4", batched, {"device_name": card, "batch": 4}))
            groups += [
                measured(
                    *(algorithm, f"uniform-{cities}-s1", cities, gap * cities / 60, seconds),
                    **PAPER | more | ({"candidates": 32} if values else {}),
                    optimum=round(712_000 * cities**0.5),
                    device=device,
                    label=label,
                    setting=f"{algorithm} {device}{values} iterations=200{placed}",
                )
                for device, placed, seconds, more in ways
            ]
    return groups


def paper_study(cards=("NVIDIA Card A",)):
    """The paper's job: both readings in two layouts, and both baselines at two settings."""
    entries = [
        ("fpaco", None, " batch=1 layout=block", 0.14, 1),
        ("fpaco", None, " batch=1 layout=wide", 0.14, 0.7),
        ("fpaco-printed", None, " batch=1 layout=block", 6, 1.1),
        ("fpaco-printed", None, " batch=1 layout=wide", 6, 0.8),
        ("mmas-rwm-bt", "paper setting", " ants=200 batch=1", 0.9, 6),
        ("mmas-rwm-bt", "own setting", " batch=1", 0.5, 2),
        ("esaco", "paper setting", " ants=200", 0, 900),
        ("esaco", "own setting", "", 0.01, 7),
    ]
    groups = []
    for name, optimum in TSPLIB.items():
        cities = int(name.lstrip("abcdefghijklmnopqrstuvwxyz"))
        for algorithm, label, values, gap, cost in entries:
            device = "cpu" if algorithm == "esaco" else "cuda"
            setting = f"{algorithm} {device}{values}"
            groups += [
                measured(
                    *(
                        algorithm,
                        name,
                        cities,
                        gap * cities / 60,
                        cost * CARDS.get(card, 1) * 4e-4 * cities,
                    ),
                    **PAPER if label == "paper setting" else {},
                    optimum=optimum,
                    device=device,
                    device_name=card,
                    setting=setting,
                    label=f"{algorithm}, {label}" if label else setting,
                )
                for card in (cards if device == "cuda" else ["Chip"])
            ]
    return groups


def sets_study(random_instances=200):
    """A user's solver against FP-ACO, on six instances of TSPLIB and on many random ones."""
    named = [(name, int(name[-2:]), "TSPLIB") for name in list(TSPLIB)[4:10]]
    random = [(f"uniform-100-s{seed}", 100, "uniform") for seed in range(random_instances)]
    groups = []
    for number, (name, cities, kind) in enumerate(named + random):
        shared = {"count": 2, "set": kind, "optimum": TSPLIB.get(name, 7_700_000 + 997 * number)}
        ours = (3 if number % 2 else 0.3) if kind == "TSPLIB" else 0.5
        seconds = 1e-3 * cities * (1 + number % 7 / 20)
        groups += [
            measured(
                "mine:go",
                name,
                cities,
                ours,
                11 * seconds,
                label="Ours",
                setting="mine:go cpu",
                **shared,
            ),
            measured(
                "fpaco",
                name,
                cities,
                1.5,
                seconds + 1e-3,
                setting="fpaco cpu iterations=200",
                **shared,
            ),
        ]
    return groups


def reach_study(sizes=(16, 64, 256, 1024, 4000, 8000, 30_000, 100_000)):
    """Four settings of different reach, each on one core, eight cores and a GPU."""
    methods = [
        ("fpaco", "fpaco", "", 1024, 4e-6, 2, 0.012),
        ("fpaco", "fpaco 16 candidates", " candidates=16", 8000, 4e-5, 1.4, 0.004),
        ("mmas-rwm-bt", "mmas-rwm-bt 16 candidates", " candidates=16", 8000, 9e-5, 1.45, 0.006),
        ("fpaco-large", "fpaco-large", "", 100_000, 3e-4, 1.1, 0.00002),
    ]
    return [
        measured(
            *(
                algorithm,
                f"uniform-{cities}-s1",
                cities,
                gap * cities,
                cost * cities**power * factor,
            ),
            count=3,
            optimum=round(712_000 * cities**0.5),
            label=label,
            setting=f"{algorithm} {how.get('device', 'cpu')}{values}{placed}",
            tour=None,
            **how,
        )
        for algorithm, label, values, reach, cost, power, gap in methods
        for cities in sizes
        if cities <= reach
        for placed, factor, how in (
            ("", 1, {}),
            (" threads=8", 1 / 7 + 20 / cities, {"threads": 8}),
            (" batch=1", 1 / 90 + 60 / cities, {"device": "cuda"}),
        )
    ]
