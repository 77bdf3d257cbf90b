"""Prints the resources of FP-ACO's block layout: `python -m tests.kernels.cuda.occupancy`."""

from dataclasses import replace

from fpaco.algorithms.fpaco.layouts import kernels_of
from tests.emulation.cards import MODELS
from tests.kernels.cuda.compiling import CARDS, compile_for
from tests.kernels.samples import batch_of, scattered

CITIES = (51, 105, 1000)
SHOWN = ("pascal", "turing", "ada", "a100", "hopper")


def describe(model, cities):
    batch = replace(batch_of("fpaco", scattered(cities)), layout="block")
    (spec,) = kernels_of(batch, model.card)
    used = compile_for(model.card.architecture, spec.code, spec.options).kernels[spec.name]
    blocks = model.resident_blocks(
        spec.threads, used.registers, used.static_shared_bytes + spec.shared_bytes
    )
    share = blocks * spec.threads / model.card.threads_per_multiprocessor
    macros = dict(spec.macros)
    shared = "all" if macros["SHARED_WEIGHTS"] else "top-k" if macros["SHARED_LISTS"] else "bits"
    return f"{used.registers}, {blocks} ({share:.0%}), {shared}"


if __name__ == "__main__":
    print("Registers, colonies on a multiprocessor (occupancy), and what is in shared memory")
    print("| Card |", " | ".join(f"{cities:,} cities" for cities in CITIES), "|")
    for model in (MODELS[name] for name in SHOWN if name in CARDS):
        cells = " | ".join(describe(model, cities) for cities in CITIES)
        print(f"| {model.card.name.removeprefix('Emulated ')} | {cells} |")
