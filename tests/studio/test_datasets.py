"""Downloads are tried against a server on loopback only."""

import hashlib
import http.server
import socket
import threading
from urllib.parse import unquote

import pytest

from segmentation import InputError
from studio import datasets
from studio.datasets.download import SAMPLES

FILES = {"a b.txt": b"first", "LICENSE": b"terms"}


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    """A sample of two files, and a server for it. `served` can be changed, and `asked` lists the requests."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(unquote(self.path))
            body = server.served.get(unquote(self.path).removeprefix("/owner/repo/c0ffee/deep/"))
            self.send_response(200 if body else 404)
            self.end_headers()
            self.wfile.write(body or b"")

        def log_message(self, *_):
            pass

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    server.served, server.asked = dict(FILES), []
    threading.Thread(target=server.serve_forever, args=(0.02,)).start()
    digests = {name: hashlib.sha256(body).hexdigest() for name, body in FILES.items()}
    sample = {"title": "Tiny", "folder": "tiny", "repository": "owner/repo", "commit": "c0ffee"}
    monkeypatch.setitem(SAMPLES, "tiny", sample | {"files": {"deep": digests}})
    monkeypatch.setenv("ECGI_STUDIO_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("ECGI_STUDIO_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("ECGI_STUDIO_DATA", raising=False)
    yield server
    server.shutdown()
    server.server_close()


def test_a_sample_is_downloaded_from_its_commit_once(mirror):
    folder = datasets.fetch("tiny")
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == FILES
    assert datasets.fetch("tiny") == folder
    assert mirror.asked == ["/owner/repo/c0ffee/deep/a b.txt", "/owner/repo/c0ffee/deep/LICENSE"]


def test_the_local_folder_comes_first(mirror, monkeypatch, tmp_path):
    (tmp_path / "tiny").mkdir()
    for name, body in FILES.items():
        (tmp_path / "tiny" / name).write_bytes(body)
    monkeypatch.setenv("ECGI_STUDIO_DATA", str(tmp_path))
    assert datasets.fetch("tiny") == tmp_path / "tiny" and not mirror.asked


@pytest.mark.parametrize(("body", "cause"), [(b"tampered", "wrong checksum"), (None, "answered 404")])
def test_a_wrong_or_missing_file_is_named_and_a_second_try_keeps_the_rest(mirror, body, cause):
    mirror.served["LICENSE"] = body
    with pytest.raises(InputError, match=cause):
        datasets.fetch("tiny")
    mirror.served["LICENSE"] = FILES["LICENSE"]
    assert (datasets.fetch("tiny") / "LICENSE").read_bytes() == b"terms" and len(mirror.asked) == 3


def test_being_offline_is_said_plainly(mirror, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("ECGI_STUDIO_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(InputError, match=r"offline.*ECGI_STUDIO_DATA"):
            datasets.fetch("tiny")


def test_an_unknown_sample_lists_the_known_ones():
    with pytest.raises(InputError, match="chest-ct, utah-sock, kit-anatomy, plus-sweep"):
        datasets.fetch("utah-cage")


def test_the_checksums_are_those_of_the_reference_files(data):
    for sample in SAMPLES.values():
        for file, digest in (pair for held in sample["files"].values() for pair in held.items()):
            assert hashlib.sha256((data / sample["folder"] / file).read_bytes()).hexdigest() == digest


def test_each_sample_loads_ready_for_its_next_step(data, mirror, monkeypatch):
    from solvers import preset_beat

    monkeypatch.setenv("ECGI_STUDIO_DATA", str(data))
    assert datasets.load("chest-ct").contents.scan.shape == (512, 512, 64)
    assert "TCIA" in datasets.credit("chest-ct")
    assert float(datasets.load("utah-sock").reconstruct().figures["Heart potential: median map correlation"]) > 0.6
    assert datasets.load("plus-sweep").contents.sweep.image_to_patient().shape[1:] == (4, 4)
    kit = datasets.load("kit-anatomy")
    kit.edit(sources=[preset_beat("sinus", kit.contents.surfaces["ventricles"])])
    signals = kit.simulate().signals
    assert len(signals) == 200 and 0.5 < abs(signals).max() < 10 and not mirror.asked
