"""What the check prints: a line for each step, and at the end the times and the verdict."""

from collections import Counter
from collections.abc import Sequence

from benchmarks.gpu_check.record import Record, Row

HEADINGS = ("cities", "algorithm", "mode", "colonies", "ns a step", "spread", "CPU, ns", "speed-up")
TEXT_COLUMNS = ("algorithm", "mode")


def of_step(stage: str, row: Row) -> str:
    speed = f", {row['times']['ns_per_step']:.3g} ns a step" if "times" in row else ""
    cause = f"\n{row['cause']}" if "cause" in row else ""
    return f"{_title(stage)}: {row['what']}: {row['status']}{speed}{cause}"


def of_check(record: Record) -> str:
    rows = record.rows
    lines = ["The GPU is emulated, so no time is kept.", ""] if record.emulated else []
    if timed := [row for row in rows["timings"] if "times" in row and row["mode"] != "cpu"]:
        lines += [*_table(timed), ""]
    for stage, steps in rows.items():
        counts = Counter(row["status"] for row in steps)
        statuses = ", ".join(f"{count} {status}" for status, count in counts.items())
        lines.append(f"{_title(stage)}: {statuses or 'not reached'}")
    lines += [f"The sweep's report: {row['report']}" for row in rows["sweep"] if "report" in row]
    lines += [row["cause"] for row in rows["sanitizers"] if row["status"] == "not installed"]
    verdict = f"{record.verdict.capitalize()} after {record.seconds:.0f} s"
    if record.verdict == "incomplete":
        verdict += f": nothing failed, but these stages did not run in full: {_gaps(record)}"
    return "\n".join([*lines, f"{verdict}. See {record.path}."])


def _gaps(record: Record) -> str:
    return ", ".join(map(_title, record.incomplete_stages))


def _title(stage: str) -> str:
    return stage.replace("_", " ")


def _table(timed: Sequence[Row]) -> list[str]:
    table = [HEADINGS, *map(_cells, sorted(timed, key=lambda row: (row["cities"], row["mode"])))]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if heading in TEXT_COLUMNS else cell.rjust(width)
            for heading, cell, width in zip(HEADINGS, cells, widths, strict=True)
        )
        for cells in table
    ]


def _cells(row: Row) -> tuple[str, ...]:
    times = row["times"]
    return (
        f"{row['cities']:,}",
        row["label"],
        row["mode"],
        f"{row['batch']:,}",
        f"{times['ns_per_step']:.3g}",
        f"{times['spread']:.1%}",
        f"{times['cpu_ns_per_step']:.3g}",
        f"{times['speedup']:,.1f}",
    )
