"""Where results are kept: in a folder, or in a bucket by way of a local copy."""

import hashlib
import logging
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from fpaco.cache import writable_cache
from fpaco.errors import InputError
from fparun.errors import SweepError
from fparun.storage.bucket import SCHEMES, Bucket, s3_endpoint
from fparun.storage.layout import PARTS
from fparun.storage.local_copy import LocalCopy
from fparun.storage.lock import LockedError, locked

log = logging.getLogger(__name__)

UPLOAD_PAUSE = 15.0
LAST_UPLOAD_SECONDS = 60.0
"""How long a command that has finished keeps trying to reach the bucket."""
RETRY_PAUSE = 3.0

# A Path has only one slash where the address had two.
_ADDRESS = re.compile(r"([A-Za-z][\w+.-]+)://?(.*)", re.DOTALL)
_BUCKET_NAME = re.compile(r"[a-z0-9][a-z0-9._-]*")


class Location:
    """A results folder on this machine. As text, it is what the user would type."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        """The folder that a sweep writes to, within `writing`."""

    def __str__(self) -> str:
        return str(self.folder)

    def fetch(self) -> Path:
        """A folder on this machine with the results as they are now, for reading."""
        return self.folder

    def preview(self) -> Path:
        """`folder` as a sweep would find it. Nothing is uploaded."""
        return self.folder

    def where_saved(self) -> str:
        """The place that has every row that was saved from this machine."""
        return str(self)

    def publish(self) -> None:
        """Uploads the files added to the folder from `fetch`. A local folder needs nothing."""

    @contextmanager
    def writing(self) -> Iterator[None]:
        """The context in which to write to `folder`."""
        yield


class BucketLocation(Location):
    """Results in a bucket. Readers and the sweep each have a separate local copy."""

    def __init__(self, bucket: Bucket) -> None:
        self._bucket = bucket
        digest = hashlib.sha256(ascii([str(bucket), s3_endpoint()]).encode()).hexdigest()[:16]
        root, name = writable_cache("buckets") / digest, str(bucket).rpartition("/")[2]
        super().__init__(root / "written" / name)
        self._fetched = root / "read" / name

    def __str__(self) -> str:
        return str(self._bucket)

    def fetch(self) -> Path:
        with locked(self._fetched.parent, str(self), wait=True), self._refusing("read"):
            LocalCopy(self._bucket, self._fetched).download()
        if not any(self._fetched.glob(PARTS)):
            raise InputError(f"{self} holds no results; `fparun sweep` writes them")
        return self._fetched

    def preview(self) -> Path:
        # A sweep that holds the lock has the latest rows already.
        with suppress(LockedError), locked(self.folder.parent, str(self)), self._refusing("read"):
            (copy := LocalCopy(self._bucket, self.folder)).download()
            if copy.has_unsent_rows():
                log.warning(
                    "Rows wait in %s; the next sweep uploads them to %s.", self.folder, self
                )
        return self.folder

    def where_saved(self) -> str:
        unsent = LocalCopy(self._bucket, self.folder).has_unsent_rows()
        return f"{self.folder}, and not yet in {self}" if unsent else str(self)

    def publish(self) -> None:
        with locked(self._fetched.parent, str(self), wait=True):
            try:
                LocalCopy(self._bucket, self._fetched).upload()
            except OSError as error:
                log.warning("Nothing new was copied to %s: %s", self, error)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Updates the local copy, and then uploads changes during the block and at its end."""
        with locked(self.folder.parent, str(self)):
            with self._refusing("write to"):
                copy = LocalCopy(self._bucket, self.folder)
                copy.download()
                copy.check_writable()
            uploader = _Uploader(copy, str(self))
            try:
                yield
            except BaseException:
                if shortfall := uploader.finish(patience=0):
                    log.warning("%s.", shortfall)
                raise
            if shortfall := uploader.finish(LAST_UPLOAD_SECONDS):
                raise SweepError(shortfall)

    @contextmanager
    def _refusing(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot {action} {self}: {error}") from None


class _Uploader:
    """Uploads a folder on a thread of its own, so that an outage never holds up the runs."""

    def __init__(self, copy: LocalCopy, address: str) -> None:
        self._copy, self._address = copy, address
        self._error: OSError | None = None
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._keep_uploading, daemon=True)
        self._thread.start()

    def finish(self, patience: float) -> str | None:
        """Sends the rest, trying for `patience` seconds. If that fails, says where the rows are."""
        deadline = time.monotonic() + patience
        self._finished.set()
        try:
            self._thread.join()
            while not self._upload():
                if time.monotonic() + RETRY_PAUSE > deadline:
                    return self._shortfall()
                time.sleep(RETRY_PAUSE)
        except KeyboardInterrupt:
            log.warning("%s.", self._shortfall())
            raise
        return None

    def _keep_uploading(self) -> None:
        while not self._finished.wait(UPLOAD_PAUSE):
            self._upload()

    def _upload(self) -> bool:
        try:
            self._copy.upload()
        except OSError as error:
            if self._error is None:
                log.warning("Rows wait on this machine for %s: %s", self._address, error)
            self._error = error
            return False
        if self._error is not None:
            log.info("%s has caught up.", self._address)
        self._error = None
        return True

    def _shortfall(self) -> str:
        return (
            f"{self._address} lacks the latest rows. They are all in {self._copy.folder}; keep "
            "this machine until the same command has copied them up, or copy that folder"
        )


def is_address(where: str | PathLike[str]) -> bool:
    return _ADDRESS.fullmatch(os.fspath(where)) is not None


def locate(where: str | PathLike[str]) -> Location:
    """The location of a path or an address. Nothing is contacted yet."""
    if not (address := _ADDRESS.fullmatch(os.fspath(where))):
        return Location(Path(where))
    scheme = address[1].lower()
    if scheme not in SCHEMES:
        raise InputError(f"{scheme}:// is not supported; results go to a folder, s3:// or gs://")
    name, *folders = [each for each in address[2].split("/") if each] or [""]
    # The address is not repeated here, since it may hold a password.
    if not _BUCKET_NAME.fullmatch(name) or "?" in address[2] or {".", ".."} & set(folders):
        raise InputError(
            f"an address has the form {scheme}://BUCKET/FOLDER; credentials and options come "
            "from the environment"
        )
    return BucketLocation(Bucket(scheme, name, "/".join(folders)))
