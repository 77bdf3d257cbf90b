"""A folder in the place of an object store."""

from pyarrow import fs


class ObjectStore:
    """The calls of `pyarrow.fs` that a bucket needs. `refuses` names those that raise `error`."""

    def __init__(self, root):
        (root / "bucket").mkdir(parents=True)
        self.refuses, self.error, self.calls = (), OSError, []
        self.before = lambda name, path: None
        self._files = fs.SubTreeFileSystem(str(root), fs.LocalFileSystem())

    def __getattr__(self, name):
        def call(path, **options):
            if name.startswith(self.refuses):
                raise self.error("the store does not answer")
            self.before(name, path)
            self.calls.append((name, path))
            if name == "open_output_stream":
                self._files.create_dir(path.rpartition("/")[0])
            answer = getattr(self._files, name)(path, **options)
            # Arrow's listing of GCS has no folders.
            return [each for each in answer if each.is_file] if isinstance(answer, list) else answer

        return call
