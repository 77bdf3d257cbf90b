"""`make tsplib`: downloads the TSPLIB files that the tests read, unless they are here already."""

import os

from fparun import InputError
from fparun.instances import library
from fparun.instances.catalogue import catalogue
from fparun.instances.text import decode
from tests.needs import DOWNLOADS, TSPLIB

INSTANCES = (
    *("a280", "att48", "att532", "br17", "brazil58", "burma14", "ch150", "dantzig42"),
    *("dsj1000", "eil51", "eil76", "ftv33", "gr96", "gr120", "gr666", "kroa100", "lin105"),
    *("oliver30", "p43", "pcb442", "pr1002", "rat99", "ry48p", "si175", "st70", "ulysses16"),
    *("ulysses22", "d198", "lin318", "rat783"),
)
OPTIMAL_TOURS = ("att48", "eil51", "gr96", "gr120")
"""One each for the metrics ATT, EUC_2D, GEO and EXPLICIT."""


def read_tour(path):
    """The tour in a .tour file, counted from 0. A published one may count from 0 itself."""
    words = path.read_text().partition("TOUR_SECTION")[2].partition("-1")[0].partition("EOF")[0]
    numbers = [int(word) for word in words.split()]
    return [number - min(numbers) for number in numbers]


def fetch_tour(entry, path):
    """The product downloads no tours, so their addresses are derived from the instance's."""
    faults = []
    for source in library.download_urls(entry):
        url = source.replace("problems/tsp", "solutions/tour").replace(entry.file, path.name)
        try:
            return path.write_text(decode(library._download(url), path.name))
        except InputError as error:
            faults.append(f"\n  {url}: {error}")
    raise InputError(f"{path.name} could not be downloaded.{''.join(faults)}")


def main():
    entries = catalogue()
    wanted = {entries[name].file: entries[name] for name in INSTANCES}
    wanted |= {f"{name}.opt.tour": entries[name] for name in OPTIMAL_TOURS}
    missing = [file for file in wanted if not (TSPLIB / file).exists()]
    if missing and TSPLIB != DOWNLOADS:
        raise InputError(f"the tests read {TSPLIB}, which lacks {', '.join(missing)}")
    os.environ["FPARUN_CACHE"] = str(DOWNLOADS.parent)
    for file in missing:
        print(f"Downloading {file}", flush=True)
        if file.endswith(".tour"):
            fetch_tour(wanted[file], DOWNLOADS / file)
        else:
            library.fetch(wanted[file])


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(f"error: {error}") from None
