"""Runs a command on an emulated machine. Its times say nothing about a GPU.

Example: python -m tests.emulation --card pascal --sanitizer thread .venv/bin/fparun doctor
"""

import argparse
import os

from tests.emulation import Machine
from tests.emulation.building import SANITIZERS
from tests.emulation.cards import MODELS

parser = argparse.ArgumentParser(prog="python -m tests.emulation", description=__doc__)
parser.add_argument("--card", choices=MODELS, default=Machine.card)
parser.add_argument("--gpus", type=int, default=Machine.gpus)
parser.add_argument("--sanitizer", choices=SANITIZERS)
parser.add_argument("--seed", type=int, default=Machine.seed, help="of the threads' order")
parser.add_argument("command", nargs=argparse.PARSER)
options = vars(parser.parse_args())
command = options.pop("command")
os.execvpe(command[0], command, Machine(**options).environment())
