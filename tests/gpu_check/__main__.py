"""Checks every CUDA search on this machine's GPU, times it, and writes one result file."""

import argparse
import sys
from pathlib import Path

from fpaco.devices import gpu_obstacle
from tests.gpu_check import timing
from tests.gpu_check.record import Record
from tests.gpu_check.stages import Stages

parser = argparse.ArgumentParser(prog="python -m tests.gpu_check", description=__doc__)
parser.add_argument("--out", type=Path, default=Path("gpu-check.json"))
parser.add_argument("--seconds", type=float, default=8 * 60, help="for everything")
parser.add_argument("--cases", type=int, help="at most this many of each further kind")
parser.add_argument("--cities", type=int, nargs="+", default=timing.SIZES, help="to time")
parser.add_argument("--ants", type=int, default=timing.PAPER_ANTS, help="to time")
parser.add_argument("--search-seconds", type=float, default=1, help="at most, in one timing")
options = parser.parse_args()

if obstacle := gpu_obstacle():
    sys.exit(obstacle)
record = Record(options.out)
timings = timing.timings(options.cities, options.ants, options.search_seconds)
Stages(record, options.seconds, options.cases).run(timings)
record.conclude()
sys.exit(record.verdict != "passed")
