"""Downloads, from a server of our own."""

import functools
import hashlib
import http.server
import threading

import pytest
from folders import total_cost
from networks import folder_of
from pytest import approx

import vi_ta
from vi_ta import InputError


@pytest.fixture
def serve():
    servers = []

    def start(folder):
        handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
        servers.append(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=servers[-1].serve_forever, daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_datasets_download_check_and_cache(data, tmp_path, serve, capsys, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    good, empty = serve(data / "tntp"), serve(folder_of(tmp_path / "empty", {}))
    assert (
        vi_ta.datasets.load("siouxfalls", cache=tmp_path, base_url=good).pairs.volume.sum()
        == 360600
    )
    assert "academic research only" in capsys.readouterr().err
    net = vi_ta.datasets.fetch("SiouxFalls", cache=tmp_path, base_url=empty) / "SiouxFalls_net.tntp"
    sound = hashlib.sha256(net.read_bytes()).digest()
    net.write_text("damaged")
    with pytest.raises(InputError, match="could not be downloaded.*404.*example:grid") as failure:
        vi_ta.datasets.fetch("SiouxFalls", cache=tmp_path, base_url=empty)
    assert ". " not in str(failure.value) and "\n" not in str(failure.value)
    folder_of(tmp_path / "empty" / "SiouxFalls", {net.name: "wrong"})
    with pytest.raises(InputError, match="checksum"):
        vi_ta.datasets.fetch("SiouxFalls", cache=tmp_path, base_url=empty)
    vi_ta.datasets.fetch("SiouxFalls", cache=tmp_path, base_url=good)
    assert hashlib.sha256(net.read_bytes()).digest() == sound


def test_a_server_that_hangs_up_is_reported_in_one_sentence(tmp_path, serve, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(http.server.SimpleHTTPRequestHandler, "do_GET", lambda self: None)
    with pytest.raises(
        InputError, match=r"^Anaheim could not .* \(the connection failed\), so use"
    ):
        vi_ta.datasets.load("Anaheim", cache=tmp_path, base_url=serve(tmp_path))


def test_a_network_that_cannot_load_is_not_offered(data, tmp_path, serve, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    where = {"cache": tmp_path, "base_url": serve(data / "tntp")}
    assert "Munich" not in vi_ta.datasets.names()
    with pytest.raises(InputError, match="infinite free-flow time.*fetch"):
        vi_ta.datasets.load("munich", **where)
    assert (vi_ta.datasets.fetch("Munich", **where) / "munich_net.tntp").exists()


def test_philadelphia_has_its_published_toll_factor(tmp_path, monkeypatch):
    net = "<NUMBER OF ZONES> 2\n<END OF METADATA>\n1 2 9 1 10 0 4 0 100 1 ;\n"
    files = {"Philadelphia_net.tntp": net, "Philadelphia_trips.tntp": "Origin 1\n2 : 1;\n"}
    monkeypatch.setattr(
        vi_ta.datasets, "fetch", lambda name, **_: folder_of(tmp_path / name, files)
    )
    assert total_cost(vi_ta.datasets.load("Philadelphia")) == approx(15.5)
    assert total_cost(vi_ta.datasets.load("Philadelphia", toll_factor=0)) == approx(10)
