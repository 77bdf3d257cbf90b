"""The names within a results folder. pandas skips those that start with an underscore."""

PARTS = "part-*.parquet"
SWEEPS = "_sweeps"
GRIDS = "_grids"
INSTANCES = "_instances"
SOURCES = "_sources"
REPORT = "_report"
WINNER_FILE = "_best.yaml"
DAMAGED = "_damaged"
REPEATED = "_repeated"

DOWNLOADED = (SWEEPS, GRIDS, INSTANCES, SOURCES, REPORT, WINNER_FILE)
"""What a local copy of a bucket needs beside the parts."""
