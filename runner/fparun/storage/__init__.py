"""The results folder: reading and writing its Parquet parts.

No copy of one folder over another loses a row, because of two rules:

- Every row is in a file that never gains rows, and whose name no file with other rows can have:
  a closed part, or a file of the journal. An open part grows, but only repeats the journal.
- A row leaves such a file only once another one holds it, or a row of its run that replaces it.

So the worst that an old copy can do is to bring back repeats, which readers count once. Labels and
known lengths are recorded in files that are written once, and readers take the latest.
"""
