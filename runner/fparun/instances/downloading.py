"""Downloads a file, with retries, and with limits on silence, slowness and size."""

import time
from concurrent.futures import Future
from http import HTTPStatus
from threading import Event, Thread

from fpaco.errors import InputError
from fparun.instances.text import check_file_size

MAX_SILENCE_SECONDS = 15
MAX_SECONDS = 120
"""The limit on one attempt. TSPLIB's largest file needs 15 kB a second."""
RETRY_SECONDS = (1, 4)
"""The pause before each further attempt, unless the server asks for another."""
MAX_RETRY_SECONDS = 30
BUSY = {
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.INTERNAL_SERVER_ERROR,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
}


class _TransientError(InputError):
    """A failure that is worth a retry. The server may say how long to wait."""

    def __init__(self, cause: str, retry_after: str = "") -> None:
        super().__init__(cause)
        self.seconds = float(retry_after) if retry_after.isdecimal() else None


def download(url: str) -> bytes:
    """The bytes at a URL. Raises `InputError` with the cause of the last failure."""
    for pause in RETRY_SECONDS:
        try:
            return _timed_attempt(url)
        except _TransientError as error:
            time.sleep(min(pause if error.seconds is None else error.seconds, MAX_RETRY_SECONDS))
    return _timed_attempt(url)


def _timed_attempt(url: str) -> bytes:
    """One attempt with a total time limit, on a thread: socket timeouts reset on each byte."""
    result: Future[bytes] = Future()
    abandoned = Event()

    def attempt() -> None:
        try:
            result.set_result(_attempt(url, abandoned))
        except Exception as error:
            result.set_exception(error)

    Thread(target=attempt, daemon=True).start()
    try:
        return result.result(MAX_SECONDS)
    except TimeoutError:
        raise InputError(f"it is too slow, and was given up after {MAX_SECONDS:g} s") from None
    finally:
        abandoned.set()


def _attempt(url: str, abandoned: Event) -> bytes:
    from http.client import HTTPException, IncompleteRead
    from urllib.error import HTTPError
    from urllib.request import urlopen  # slow to import, and seldom needed

    data = bytearray()
    try:
        with urlopen(url, timeout=MAX_SILENCE_SECONDS) as response:
            while not abandoned.is_set() and (block := response.read1(2**20)):
                data += block
                check_file_size(len(data), "the download")
            promised = int(response.headers.get("Content-Length", 0))
    except HTTPError as error:
        with error:
            cause = f"{error.code} {error.reason}"
            if error.code in BUSY:
                raise _TransientError(cause, error.headers.get("Retry-After", "")) from None
            raise InputError(cause) from None
    except (IncompleteRead, ConnectionError):
        raise _TransientError(f"the download was cut short after {len(data):,} bytes") from None
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(str(getattr(error, "reason", error))) from None
    if len(data) < promised:
        raise _TransientError(f"the download was cut short at {len(data):,} of {promised:,} bytes")
    return bytes(data)
