"""Durations, printable text, interrupts and atomic writes."""
