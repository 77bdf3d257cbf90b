"""The runner's own failure. Bad input is `fpaco.errors.InputError`."""


class SweepError(RuntimeError):
    """The disk or the cluster keeps a sweep from going on. What was saved stays resumable."""
