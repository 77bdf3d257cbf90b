"""Checks every CUDA search on this machine's GPU, times it, and writes one result file."""

import argparse
import sys
from pathlib import Path

from benchmarks.gpu_check import summary, timing
from benchmarks.gpu_check.record import Record
from benchmarks.gpu_check.stages import Stages
from fpaco.cuda.devices import gpu_unavailable_reason


def positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise ValueError(text)
    return number


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu_check", description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, default=Path("gpu-check.json"), help="the result file")
    add("--seconds", type=positive, default=570, help="the time for the whole check")
    add("--cases", type=positive, help="at most this many equality cases of each kind")
    add(
        "--cities",
        type=positive,
        nargs="+",
        default=timing.SIZES,
        help="the sizes to time, in order",
    )
    add("--ants", type=positive, default=timing.PAPER_ANTS, help="the ants of a timed run")
    add("--iterations", type=positive, help="the iterations of a timed run, at every size")
    options = parser.parse_args()

    if not all(2 <= cities <= timing.MAX_CITIES for cities in options.cities):
        parser.error(f"argument --cities: a size must be from 2 to {timing.MAX_CITIES}")
    if not options.out.parent.is_dir():
        parser.error(f"argument --out: there is no folder {options.out.parent}")
    if obstacle := gpu_unavailable_reason():
        sys.exit(obstacle)

    record = Record(options.out, sys.argv[1:])
    workload = timing.Workload(
        tuple(dict.fromkeys(options.cities)), options.ants, options.iterations
    )
    Stages(record, options.seconds, options.cases).run(workload)
    record.conclude()
    print(f"\n{summary.of_check(record)}")
    sys.exit(record.verdict != "passed")
