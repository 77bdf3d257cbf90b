"""A benchmark runner for FP-ACO."""
