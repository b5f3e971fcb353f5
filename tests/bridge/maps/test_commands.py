"""`v2x map`. Downloads go to a server of our own on the loopback address."""

import threading
import urllib.parse
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from bridge.cli.map_commands import app
from bridge.errors import InputError, RunError
from bridge.maps import overpass
from tests.bridge.maps.towns import as_xml, grid

XML = grid().xml()
TIMED_OUT = as_xml(grid().elements(), end="<remark> runtime error: Query timed out </remark>")
NO_MEMORY = as_xml([], end="<remark> runtime error: Query run out of memory </remark>")
SILENCE = (None, "")


def v2x_map(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


class Overpass(BaseHTTPRequestHandler):
    def do_POST(self):
        form = urllib.parse.parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.server.requests.append((self.headers["User-Agent"], form["data"][0]))
        status, body = self.server.replies.pop(0)
        if status is None:
            self.rfile.read()  # until the client gives up
            return
        self.send_response(status)
        if status == 429:
            self.send_header("Retry-After", "30")
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Overpass) as local:
        local.requests, local.waits, local.out = [], [], tmp_path / "town.osm.gz"
        monkeypatch.setattr(overpass.time, "sleep", local.waits.append)

        def fetch(*replies, bbox="11,48,11.01,48.02", timeout_s=10):
            local.replies = list(replies)
            where = ["--server", f"http://127.0.0.1:{local.server_port}/", "--out", local.out]
            v2x_map("fetch", "--bbox", bbox, "--timeout-s", timeout_s, *where)

        local.fetch = fetch
        threading.Thread(target=local.serve_forever, args=(0.01,)).start()
        yield local
        local.shutdown()


def test_a_fetched_map_imports(server):
    server.fetch((200, XML))
    ((agent, query),) = server.requests
    assert agent.startswith("v2x-bridge/")
    assert "(48.0000000,11.0000000,48.0200000,11.0100000)" in query
    lines = v2x_map("import", server.out, "--driving-side", "left").splitlines()
    facts = {line[:15].strip(): line[15:] for line in lines}
    assert (facts["signals"], facts["buildings"], facts["driving side"]) == ("1", "2", "left")
    assert {"roads", "lane-km", "fitting fleet"} < set(facts)


def test_fetch_backs_off_and_sees_the_error_in_a_200_reply(server):
    server.fetch((504, ""), (429, ""), (200, TIMED_OUT), (200, XML))
    assert server.waits == [5, 30, 20]
    assert server.out.exists()


@pytest.mark.parametrize(
    ("replies", "error", "cause"),
    [
        ([(200, XML[:-50]), (200, "<html>busy"), *[(200, TIMED_OUT)] * 2], RunError, "timed out"),
        ([(200, NO_MEMORY)], RunError, "out of memory"),
        ([(400, "<html><p>Error: line 1: parse error</p>")], RunError, "400.*parse error"),
        ([(200, as_xml([]))], InputError, "no car roads.*try 48,11,48.02,11.01"),
    ],
)
def test_a_failed_fetch_leaves_no_file(server, tmp_path, replies, error, cause):
    with pytest.raises(error, match=cause):
        server.fetch(*replies)
    assert len(server.requests) == len(replies)
    assert not list(tmp_path.iterdir())


def test_a_silent_server_is_given_up_on(server):
    with pytest.raises(RunError, match=r"4 times.*timed out"):
        server.fetch(*[SILENCE] * 4, timeout_s=0.05)


@pytest.mark.parametrize(
    ("bbox", "cause"),
    [("1,2,3", "four numbers"), ("35.6,139.6,35.7,139.7", "swapped"), ("-85,33,-84,34", "limit")],
)
def test_a_bad_box_is_refused_before_any_request(server, bbox, cause):
    with pytest.raises(InputError, match=cause):
        server.fetch(bbox=bbox)
    assert not server.requests


def test_fetch_does_not_overwrite(server):
    server.out.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        server.fetch((200, XML))
    assert server.out.read_text() == "mine"


def test_show_draws_the_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "$a_^$.osm").write_text(XML)
    assert v2x_map("show", "$a_^$.osm") == "$a_^$.png\n"
    pixels = (imread("$a_^$.png")[..., :3] * 255).round()
    for colour in ((0xB9, 0xBE, 0xC6), (0xEC, 0xE7, 0xDF)):  # streets, buildings
        assert (pixels == colour).all(axis=2).mean() > 0.02
    with pytest.raises(InputError, match="exists"):
        v2x_map("show", "$a_^$.osm")
