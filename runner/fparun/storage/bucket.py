"""The objects under an `s3://` or `gs://` address, through `pyarrow.fs`.

An object store has no renames and no locks, but it shows a new object whole or not at all.
"""

import os
from contextlib import suppress
from datetime import timedelta
from functools import cached_property

from pyarrow import fs

Stamp = tuple[int, int]
"""A file's size and time of change, which tell whether it has changed."""

PATIENCE_SECONDS = 20
"""How long a request is tried. By default, the clients go on for minutes."""
S3_ATTEMPTS = 4


def s3_endpoint() -> str | None:
    """The server that the environment names in the place of AWS, if any."""
    return os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or None


def _s3_client(bucket: str) -> fs.FileSystem:
    return fs.S3FileSystem(
        endpoint_override=s3_endpoint(),
        region=None if s3_endpoint() else fs.resolve_s3_region(bucket),
        request_timeout=PATIENCE_SECONDS / S3_ATTEMPTS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(S3_ATTEMPTS),
    )


def _gcs_client(bucket: str) -> fs.FileSystem:
    return fs.GcsFileSystem(retry_time_limit=timedelta(seconds=PATIENCE_SECONDS))


SCHEMES = {"s3": _s3_client, "gs": _gcs_client}


class Bucket:
    """A folder in a bucket. Its methods raise `OSError`, and take paths within the folder."""

    def __init__(self, scheme: str, name: str, folder: str) -> None:
        self._scheme, self._name = scheme, name
        self._root = f"{name}/{folder}".rstrip("/")

    def __str__(self) -> str:
        return f"{self._scheme}://{self._root}"

    @cached_property
    def _client(self) -> fs.FileSystem:
        return SCHEMES[self._scheme](self._name)

    def entries(self, subfolder: str = "") -> dict[str, Stamp | None]:
        """The top level, where a folder has no stamp, or else everything below a subfolder."""
        path = f"{self._root}/{subfolder}".rstrip("/")
        selector = fs.FileSelector(path, allow_not_found=True, recursive=bool(subfolder))
        found = self._client.get_file_info(selector)
        return {each.path.removeprefix(f"{self._root}/"): _stamp(each) for each in found}

    def is_missing(self) -> bool:
        """Whether the bucket is known not to exist. With rights to only one folder, it is not."""
        with suppress(OSError):
            return bool(self._client.get_file_info(self._name).type == fs.FileType.NotFound)
        return False

    def stamp(self, name: str) -> Stamp | None:
        return _stamp(self._client.get_file_info(f"{self._root}/{name}"))

    def get(self, name: str) -> bytes:
        with self._client.open_input_file(f"{self._root}/{name}") as file:
            content: bytes = file.read()
        return content

    def put(self, name: str, content: bytes) -> None:
        """Writes an object. Call it off the main thread: Ctrl-C would publish an empty one."""
        with self._client.open_output_stream(f"{self._root}/{name}", compression=None) as file:
            file.write(content)

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._client.delete_file(f"{self._root}/{name}")


def _stamp(info: fs.FileInfo) -> Stamp | None:
    # S3 gives whole seconds for one object, and may give fractions in a listing.
    return (info.size, info.mtime_ns // 10**9) if info.is_file else None
