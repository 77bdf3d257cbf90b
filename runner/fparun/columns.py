"""The columns of a results folder. Their names, types and meanings never change."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from fpaco.algorithm import Choice, Parameter
from fpaco.algorithms import ALGORITHMS
from fpaco.stop import STOP_RULES

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 2
"""The version of the folder's layout, which every file carries under `FORMAT_KEY`."""
FORMAT_KEY = b"fparun_format"
OPTION_PREFIX = "option_"
RESULT_PREFIX = "result_"
INSTANCE_CORRECTIONS = ("+forbidden",)
"""The suffixes that `fpaco.scaling` gives a revision on some instances alone."""

Row = dict[str, Any]
Status = Literal["ok", "failed", "timeout"]
TimingMode = Literal["solo", "batched", "packed"]

STRING, INT64, FLOAT64, BOOL = pa.string(), pa.int64(), pa.float64(), pa.bool_()
_OPTION_TYPES = {str: STRING, int: FLOAT64, float: FLOAT64, bool: BOOL}


def _column_type(parameter: Parameter | Choice) -> pa.DataType:
    if isinstance(parameter, Choice):
        return STRING
    return INT64 if parameter.integer else FLOAT64


IDENTITY = {
    "run_id": STRING,
    "instance": STRING,
    "set": STRING,
    "cities": INT64,
    "algorithm": STRING,
    "setting": STRING,
    "label": STRING,
    "repetition": INT64,
    "seed": INT64,
}
PARAMETERS = {
    parameter.name: _column_type(parameter)
    for algorithm in ALGORITHMS.values()
    for parameter in algorithm.parameters
}
STOPS = {rule.name: _column_type(rule) for rule in STOP_RULES}
OUTCOME = {"status": STRING, "error": STRING, "stop_reason": STRING}
QUALITY = {
    "best_length": FLOAT64,
    "optimum": FLOAT64,
    "best_known": FLOAT64,
    "gap_percent": FLOAT64,
    "best_iteration": INT64,
    "iterations_done": INT64,
    "tour": pa.list_(pa.int32()),
    "trace_iteration": pa.list_(INT64),
    "trace_seconds": pa.list_(FLOAT64),
    "trace_length": pa.list_(FLOAT64),
}
TIMING = {
    "seconds": FLOAT64,
    "clock": STRING,
    "cpu_seconds": FLOAT64,
    "setup_seconds": FLOAT64,
    "timing_mode": STRING,
    "threads": INT64,
    "layout": STRING,
    "batch": INT64,
    "batch_capacity": INT64,
    "launch_id": STRING,
    "gpu_shared": BOOL,
    "gpu_clock_mhz": INT64,
}
MEMORY = {"device_bytes": INT64}
PROVENANCE = {
    "device": STRING,
    "device_name": STRING,
    "gpu": STRING,
    "cpu_model": STRING,
    "cpu_cores": INT64,
    "host": STRING,
    "started_at": pa.timestamp("us", tz="UTC"),
    "instance_digest": STRING,
    "revision": STRING,
    "code_digest": STRING,
    "self_tested": BOOL,
    "same_tours": BOOL,
}
VERSIONS = {
    "fparun_version": STRING,
    "python_version": STRING,
    "numpy_version": STRING,
    "numba_version": STRING,
    "ray_version": STRING,
    "cupy_version": STRING,
    "nvrtc_version": STRING,
    "cuda_version": STRING,
    "driver_version": STRING,
}

SCHEMA = pa.schema(
    IDENTITY | PARAMETERS | STOPS | OUTCOME | QUALITY | TIMING | MEMORY | PROVENANCE | VERSIONS,
    metadata={FORMAT_KEY: str(FORMAT)},
)
"""Every column but the users' options, which `option_fields` gives, and their recorded numbers."""
_TYPES = dict(zip(SCHEMA.names, SCHEMA.types, strict=True))


def solver_revision(row: Row) -> str:
    """The revision of a row's solver, without the suffix of its instance."""
    revision: str = row["revision"]
    return revision.rpartition("+")[0] if revision.endswith(INSTANCE_CORRECTIONS) else revision


def parameter_column(parameter: Parameter | Choice) -> str:
    """A parameter's column: its name where a built-in one has that and its type, else an option."""
    built_in = PARAMETERS.get(parameter.name) == _column_type(parameter)
    return parameter.name if built_in else OPTION_PREFIX + parameter.name


def option_fields(
    options: Iterable[tuple[str, object]], parameters: Iterable[Parameter | Choice]
) -> list[pa.Field]:
    """The columns for options, as pairs of a name and a value, and for users' own parameters."""
    given = ((OPTION_PREFIX + name, type(value)) for name, value in options if value is not None)
    declared = ((parameter_column(p), str if isinstance(p, Choice) else float) for p in parameters)
    return [
        pa.field(name, _OPTION_TYPES[kind])
        for name, kind in dict.fromkeys([*given, *declared])
        if name not in PARAMETERS
    ]


def as_table(rows: Sequence[Mapping[str, object]], schema: pa.Schema) -> pa.Table:
    """A table of these rows. Raises `KeyError` for a key with no column, which Arrow would drop."""
    if unknown := set().union(*rows) - set(schema.names):
        raise KeyError(f"no column for {sorted(unknown)}")
    return pa.Table.from_pylist(rows, schema)


def as_columns(rows: Sequence[Mapping[str, object]], names: Iterable[str]) -> pa.Table:
    """A table of just these columns of the rows, which `conform_to_schema` can complete."""
    return pa.table(
        {name: pa.array([row.get(name) for row in rows], _TYPES.get(name)) for name in names}
    )


def conform_to_schema(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The table with exactly the schema's columns; those that it lacks are null."""
    present = set(table.column_names)
    columns = [
        table[field.name] if field.name in present else pa.nulls(len(table), field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def with_columns(rows: "pd.DataFrame", names: Iterable[str] = SCHEMA.names) -> "pd.DataFrame":
    """The rows, with those of these columns that they lack added as nulls of the column's type.

    Every frame of an older format gets today's columns here, whether it comes from a folder or
    from the user.
    """
    lacking = pa.schema(SCHEMA.field(name) for name in dict.fromkeys(names) if name not in rows)
    nulls = pa.table({field.name: pa.nulls(len(rows), field.type) for field in lacking})
    return rows.assign(**{name: each.array for name, each in nulls.to_pandas().items()})
