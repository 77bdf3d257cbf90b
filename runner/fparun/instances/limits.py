"""Limits on the size of inputs, which the readers check before they allocate memory."""

from fpaco.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
"""The size of a file after unpacking."""
MAX_CITIES = 1_000_000
MAX_MATRIX_CITIES = 5_000
MAX_INSTANCES = 10_000
"""The most instances in a grid or in one file."""
MAX_NUMBERS = 200_000_000
"""The limit for all instances together, at 8 bytes each. The driver and each worker hold them."""
MAX_LINE_LENGTH = 130_000
"""Characters in a row of a table: enough for the largest matrix at full precision."""


def check_city_count(place: str, cities: int, *, matrix: bool = False) -> None:
    """Raises `InputError`, naming `place`, if there are too many or too few cities."""
    limit = MAX_MATRIX_CITIES if matrix else MAX_CITIES
    if cities > limit:
        kind = " for a distance matrix" if matrix else ""
        raise InputError(f"{place}: {cities:,} cities are over the limit of {limit:,}{kind}")
    if cities < 2:
        raise InputError(f"{place}: a tour needs at least 2 cities, not {cities}")


def check_instance_count(place: str, instances: int, numbers: int = 0) -> None:
    """Raises `InputError` if there are too many instances, or too many numbers in them."""
    if instances > MAX_INSTANCES:
        raise InputError(f"{place}: a grid may have at most {MAX_INSTANCES:,} instances")
    if numbers > MAX_NUMBERS:
        raise InputError(
            f"{place}: the instances hold more than {MAX_NUMBERS:,} numbers together; "
            "split them over several grid files"
        )
