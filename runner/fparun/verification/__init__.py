"""Checks a results folder's rows from the folder alone. It runs its code only if asked to."""
