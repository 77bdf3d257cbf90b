"""Synthetic results with known answers, including GPU rows that no test could measure."""

import hashlib
import itertools
import random
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fparun import columns
from fparun.instances import generate
from fparun.instances.kept import write_instance
from fparun.storage import reader as results

OPTIMUM = 1000.0
_launches = itertools.count()


def runs(algorithm="fpaco", gaps=(0, 1, 2), seconds=1.0, *, cities=20, batch=1, **changes):
    """The rows of one setting: a run for each gap, or a failed run for None.

    Each `batch` consecutive runs share a launch. At half its time, a run has a tour 10% longer than
    its final one. `changes` override columns.
    """
    device = changes.pop("device", "cuda" if batch > 1 else "cpu")
    first_seed = changes.pop("first_seed", 0)
    chosen = columns.PARAMETERS | columns.STOPS
    swept = {k: v for k, v in changes.items() if k in chosen or k.startswith("option_")}
    words = [f"{name.removeprefix('option_')}={value}" for name, value in swept.items()]
    if changes.get("threads", 1) > 1:
        words.append(f"threads={changes['threads']}")
        changes["clock"] = "wall"
    setting = changes.get("setting", " ".join([algorithm, device, *words]))
    shared = {
        "instance": f"town{cities}",
        "instance_digest": f"digest{cities}",
        "cities": cities,
        "algorithm": algorithm,
        "setting": setting,
        "label": setting,
        "revision": "1",
        "device": device,
        "optimum": OPTIMUM,
    }
    finished = {
        "status": "ok",
        "device_name": "Card A" if device == "cuda" else "Chip",
        "cpu_model": "Chip",
        "cpu_cores": 4,
        "host": "here",
        "code_digest": "code",
        "fparun_version": "1",
        "started_at": datetime(2026, 1, 1, tzinfo=UTC),
        "timing_mode": "solo" if batch == 1 else "batched",
        "batch": batch,
        "batch_capacity": batch,
        "iterations_done": 100,
        "trace_iteration": [50, 100],
        "tour": random.Random(setting).sample(range(cities), cities),
    }
    launch = f"launch{next(_launches)}"
    rows = []
    times = np.broadcast_to(seconds, len(gaps))
    for seed, (gap, time) in enumerate(zip(gaps, times, strict=True), first_seed):
        outcome = {
            "status": "failed",
            "error": "Traceback\nValueError: no luck",
            "seconds": float(time),
        }
        if gap is not None:
            length = OPTIMUM + gap * OPTIMUM / 100
            outcome = finished | {
                "best_length": length,
                "seconds": float(time),
                "launch_id": f"{launch}-{(seed - first_seed) // batch}",
                "trace_seconds": [time / 2, time],
                "trace_length": [1.1 * length, length],
            }
        row = shared | outcome | {"repetition": seed, "seed": seed} | changes
        identity = str([row[key] for key in ("instance_digest", "setting", "revision", "seed")])
        rows.append(row | {"run_id": hashlib.md5(identity.encode()).hexdigest()})
    return rows


def table_of(*groups):
    rows = [row for group in groups for row in group]
    options = {k[7:]: v for row in rows for k, v in row.items() if k.startswith("option_")}
    fields = [*columns.SCHEMA, *columns.option_fields(options.items(), ())]
    return columns.as_table(rows, pa.schema(fields, metadata=columns.SCHEMA.metadata))


def frame_of(*groups):
    return table_of(*groups).to_pandas()


def folder_of(folder, *groups):
    """Writes a results folder, with a stored instance of the right size for each digest."""
    table = table_of(*groups)
    (folder / results.INSTANCES).mkdir(parents=True)
    pq.write_table(table.slice(0, 0), folder / "part-00000.parquet")
    pq.write_table(table, folder / "part-00001.parquet")
    sizes = {row["instance_digest"]: row["cities"] for group in groups for row in group}
    for digest, cities in sizes.items():
        with results.instance_path(folder, digest).open("wb") as file:
            write_instance(generate("uniform", cities, 1), file)
    return folder
