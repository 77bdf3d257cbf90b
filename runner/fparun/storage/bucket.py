"""The objects under an `s3://` or `gs://` address, through `pyarrow.fs`.

An object store has no renames and no locks, but it shows a new object whole or not at all.
"""

import configparser
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cached_property

from pyarrow import ArrowException, fs

from fpaco.errors import InputError

Stamp = tuple[int, int]
"""A file's size and time of change, which tell whether it has changed."""

PATIENCE_SECONDS = 20
"""How long a request is tried. By default, the clients go on for minutes."""
S3_ATTEMPTS = 4


def s3_endpoint() -> str | None:
    """The server that the environment or the AWS profile names in the place of AWS, if any."""
    named = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    return named or _profile_endpoint()


def _profile_endpoint() -> str | None:
    """The profile's `endpoint_url`, which AWS's own tools honour and Arrow does not."""
    # `Path.expanduser` raises for a user with no home folder, as in many containers.
    path = os.path.expanduser(os.environ.get("AWS_CONFIG_FILE") or "~/.aws/config")  # noqa: PTH111
    config = configparser.RawConfigParser(strict=False)
    try:
        config.read(path, encoding="utf-8-sig")
    except (configparser.Error, UnicodeError):
        # The parser's message quotes a line, which may hold a key.
        raise InputError(f"{path} is not an AWS config file; mend it, or move it away") from None
    name = os.environ.get("AWS_PROFILE") or "default"
    profile = f"profile {name}" if config.has_section(f"profile {name}") else name
    services = config.get(profile, "services", fallback="")
    for_s3 = config.get(f"services {services}", "s3", fallback="")
    if found := re.search(r"^endpoint_url\s*=\s*(\S+)", for_s3, re.MULTILINE):
        return found[1]
    return config.get(profile, "endpoint_url", fallback=None) or None


def _s3_client(bucket: str) -> fs.FileSystem:
    endpoint = s3_endpoint()
    return fs.S3FileSystem(
        endpoint_override=endpoint,
        region=os.environ.get("AWS_REGION") or (None if endpoint else fs.resolve_s3_region(bucket)),
        # A file then goes up in one request. A multipart upload that a kill leaves is billed.
        allow_delayed_open=True,
        request_timeout=PATIENCE_SECONDS / S3_ATTEMPTS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(S3_ATTEMPTS),
    )


def _gcs_client(bucket: str) -> fs.FileSystem:
    return fs.GcsFileSystem(retry_time_limit=timedelta(seconds=PATIENCE_SECONDS))


SCHEMES = {"s3": _s3_client, "gs": _gcs_client}


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Arrow has other exceptions for some answers of a server, such as HTTP 400."""
    try:
        yield
    except ArrowException as error:
        raise OSError(str(error)) from error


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

    @_as_os_error()
    def entries(self) -> dict[str, Stamp | None]:
        """Everything below the folder. A subfolder has no stamp, and GCS lists none."""
        selector = fs.FileSelector(self._root, allow_not_found=True, recursive=True)
        found = self._client.get_file_info(selector)
        return {each.path.removeprefix(f"{self._root}/"): _stamp(each) for each in found}

    def is_missing(self) -> bool:
        """Whether the bucket is known not to exist. With rights to only one folder, it is not."""
        with suppress(OSError, ArrowException):
            return bool(self._client.get_file_info(self._name).type == fs.FileType.NotFound)
        return False

    @_as_os_error()
    def stamp(self, name: str) -> Stamp | None:
        return _stamp(self._client.get_file_info(f"{self._root}/{name}"))

    @_as_os_error()
    def get(self, name: str) -> bytes:
        with self._client.open_input_file(f"{self._root}/{name}") as file:
            content: bytes = file.read()
        return content

    @_as_os_error()
    def put(self, name: str, content: bytes) -> None:
        """Writes an object. Call it off the main thread: Ctrl-C would publish an empty one."""
        with self._client.open_output_stream(f"{self._root}/{name}", compression=None) as file:
            file.write(content)

    @_as_os_error()
    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._client.delete_file(f"{self._root}/{name}")


def _stamp(info: fs.FileInfo) -> Stamp | None:
    # S3 gives whole seconds for one object, and may give fractions in a listing.
    return (info.size, info.mtime_ns // 10**9) if info.is_file else None
