"""Looking up names. Downloads go to a server of the test's own, on loopback."""

import gzip
import os
import subprocess
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from fpaco import InputError
from fparun.instances import downloading, library, load_instance
from fparun.instances.catalogue import CatalogueEntry, catalogue
from tests.runner.instances.examples import FOLDER

CONTENT = (FOLDER / "att.tsp").read_bytes()
OTHER = CONTENT.replace(b"10 7", b"10 8")


@pytest.fixture
def tiny(cache, monkeypatch):
    """A catalogue entry for a small file of the tests' own."""
    entry = CatalogueEntry("Tiny3.tsp", 11, load_instance("att.tsp", FOLDER).digest)
    monkeypatch.setitem(catalogue(), "tiny3", entry)
    return entry


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if self.server.faults:
            with suppress(OSError):
                self.server.faults.pop(0)(self)
            return
        content = self.server.files.get(self.path)
        if content is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.end_headers()
        with suppress(OSError):
            self.wfile.write(content)
            if self.server.stalls:
                self.server.closing.wait()

    def log_message(self, *_):
        pass


def too_many_requests(handler):
    handler.wfile.write(b"HTTP/1.1 429 Too Many Requests\r\nRetry-After: 0\r\n\r\n")


def cut_short(handler):
    handler.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(CONTENT))
    handler.wfile.write(CONTENT[:-12])


def cut_between_chunks(handler):
    handler.wfile.write(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nNAME\r\n")


def trickling(start):
    def answer(handler):
        handler.wfile.write(start)
        while not handler.server.closing.wait(0.01):
            handler.wfile.write(b"x")

    return answer


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setattr(downloading, "RETRY_SECONDS", (0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.asked, server.stalls = {}, [], False
        server.faults = []
        server.closing = threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("FPARUN_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.closing.set()
        server.shutdown()


def test_a_name_is_downloaded_once(tiny, mirror, cache):
    mirror.files["/Tiny3.tsp"] = CONTENT
    for name in ("tiny3", "Tiny3"):
        instance = load_instance(name)
        assert (instance.name, instance.digest, instance.optimum) == ("Tiny3", tiny.digest, 11)
    assert mirror.asked == ["/Tiny3.tsp"]
    assert [path.name for path in (cache / "instances").iterdir()] == ["Tiny3.tsp"]


@pytest.mark.parametrize("first", [None, OTHER, CONTENT[:-12], b"<html>Log in</html>"])
def test_a_bad_source_gives_way_to_the_next(tiny, mirror, first):
    mirror.files = {"/Tiny3.tsp": first, "/Tiny3.tsp.gz": gzip.compress(CONTENT)}
    assert load_instance("tiny3").digest == tiny.digest


def test_a_wrong_download_is_never_kept(tiny, mirror, cache):
    mirror.files["/Tiny3.tsp"] = OTHER
    with pytest.raises(InputError, match=r"(?s)Put Tiny3.tsp in .*instances.*checksum.*Not Found"):
        load_instance("tiny3")
    assert not list((cache / "instances").iterdir())


def test_a_damaged_cache_is_repaired(tiny, mirror, cache):
    mirror.files["/Tiny3.tsp"] = CONTENT
    load_instance("tiny3")
    (cache / "instances" / tiny.file).write_bytes(OTHER)
    assert load_instance("tiny3").digest == tiny.digest
    assert (cache / "instances" / tiny.file).read_bytes() == CONTENT


def test_a_stalled_download_times_out(tiny, mirror, monkeypatch):
    monkeypatch.setattr(downloading, "MAX_SILENCE_SECONDS", 0.1)
    mirror.files["/Tiny3.tsp"], mirror.stalls = CONTENT, True
    with pytest.raises(InputError, match="timed out"):
        load_instance("tiny3")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (too_many_requests, "429"),
        (cut_short, "cut short at"),
        (cut_between_chunks, "cut short after"),
    ],
)
def test_a_passing_fault_is_retried_and_a_lasting_one_is_named(tiny, mirror, fault, cause):
    mirror.files["/Tiny3.tsp"], mirror.faults = CONTENT, [fault] * 3
    with pytest.raises(InputError, match=cause):
        load_instance("tiny3")
    mirror.faults = [fault] * 2
    assert load_instance("tiny3").digest == tiny.digest


@pytest.mark.parametrize("start", [b"HTTP/1.1 200 OK\r\n\r\n", b"HTTP/1.1 200 OK\r\nServer: "])
def test_a_source_that_trickles_gives_way_to_the_next(tiny, mirror, monkeypatch, start):
    monkeypatch.setattr(downloading, "MAX_SECONDS", 0.7)
    mirror.files["/Tiny3.tsp.gz"], mirror.faults = gzip.compress(CONTENT), [trickling(start)]
    assert load_instance("tiny3").digest == tiny.digest


def test_the_users_folders_come_first_in_their_order(tiny, mirror, tmp_path, monkeypatch, log):
    folders = [tmp_path / name for name in ("absent", "first", "second")]
    for folder, content in zip(folders[1:], (OTHER, CONTENT), strict=True):
        folder.mkdir()
        (folder / "Tiny3.tsp.gz").write_bytes(gzip.compress(content))
    monkeypatch.setenv("FPARUN_INSTANCES", os.pathsep.join(map(str, folders)))
    assert load_instance("tiny3").optimum is None
    assert "is not the published Tiny3" in log.text
    assert not mirror.asked


def test_the_suite_and_its_processes_have_no_source_to_download_from():
    assert library.download_urls(catalogue()["eil51"]) == []
    inherited = [sys.executable, "-c", "import os; print(os.environ['FPARUN_MIRROR'])"]
    assert subprocess.check_output(inherited, text=True) == "none\n"


def test_offline_the_message_says_where_the_file_goes(tiny, cache):
    with pytest.raises(InputError, match=f"Put Tiny3.tsp in {cache / 'instances'}, or name"):
        load_instance("tiny3")
    (cache / "instances" / tiny.file).write_bytes(CONTENT)
    assert load_instance("tiny3").optimum == 11


def test_the_public_addresses(monkeypatch):
    monkeypatch.delenv("FPARUN_MIRROR")
    first, second = library.download_urls(catalogue()["br17"])
    assert first.endswith("/TSPLIB95/atsp/br17.atsp.gz")
    assert second.endswith("/archives/problems/atsp/br17.atsp")
    assert library.download_urls(catalogue()["oliver30"])[0].endswith("/tsp/oliver30.tsp")


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("berlin25", "did you mean the TSPLIB name 'berlin52'"),
        ("kroA100.tsp", "no such file; did you mean the TSPLIB name 'kroA100'"),
        ("linhp318", "fixed edge"),
        (".", "this is a folder"),
        ("a\0b", "not a file"),
        pytest.param("a" * 5000, "not a file", id="long"),
    ],
)
def test_an_unknown_reference_is_explained(cache, tmp_path, reference, message):
    with pytest.raises(InputError, match=message):
        load_instance(reference, tmp_path)
