"""The wire protocol as docs/remote.md gives it, spoken by hand; and peers that break it."""

import contextlib
import random
import re
import socket
import threading
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import pytest
import zmq

import bridge
from bridge.lockstep import wire
from bridge.lockstep.address import check_address
from bridge.lockstep.calls import CALLS

PROTOCOL = """import bridge
class Ping(bridge.Message):
    count: int
class Own(bridge.Protocol):
    messages = (Ping,)
"""
pack = msgspec.msgpack.encode


class HandPeer:
    def __init__(self, address):
        self.address = address
        self.socket = zmq.Context.instance().socket(zmq.REQ)
        self.socket.linger, self.socket.rcvtimeo, self.socket.reconnect_ivl = 0, 60_000, 5
        self.socket.connect(address)

    def ask(self, *calls):
        return self.raw(pack(calls))

    def raw(self, data):
        self.socket.send(data)
        return msgspec.msgpack.decode(self.socket.recv())

    def reach_first_timer(self):
        """Of a, at 1.25 s. By then each node has logged once."""
        self.ask(["hello", 1])
        event = self.ask(["next"])
        while event[0] != "timer":
            calls = [["log", "up"], ["set_timer", 0, 1_250_000_000]] * (event[0] == "start")
            event = self.ask(*calls, ["next"])


@pytest.fixture
def socket_file():
    with TemporaryDirectory() as folder:  # pytest's own can be too long for a socket's path
        yield Path(folder, "socket")


@pytest.fixture
def play(two_nodes, tmp_path, socket_file):
    """Runs the scenario against a script, and returns what that returned or else raised."""
    scenario = two_nodes(PROTOCOL)

    def run(script, **options):
        answers = []

        def act():
            peer = HandPeer(f"ipc://{socket_file}")
            with contextlib.closing(peer.socket):
                try:
                    answers.append(script(peer))
                except Exception as error:
                    answers.append(error)

        thread = threading.Thread(target=act)
        thread.start()
        try:
            bridge.run(scenario, listen=f"ipc://{socket_file}", **options)
            error = None
        except (bridge.RunError, bridge.InputError) as caught:
            error = caught
        thread.join()
        assert not socket_file.exists()
        return error, answers[0]

    return run


def test_version_1_word_for_word(play, socket_file):
    def script(peer):
        name, version, scenario, messages = peer.raw(b"\x91\x92\xa5hello\x01")
        assert (name, version, messages) == ("welcome", 1, {"ping": ["count"]})
        assert (scenario["seed"], scenario["protocol"]) == (1, {"name": "own.py"})
        assert socket_file.stat().st_mode & 0o777 == 0o600
        stranger = HandPeer(peer.address)
        assert stranger.ask(["hello", 1]) == ["end", "This run has a peer already."]
        stranger.socket.close()
        assert peer.ask(["next"]) == ["create", "a", 0, "vehicle", None]
        assert peer.ask(["next"]) == ["create", "b", 0, "vehicle", None]
        assert peer.ask(["next"]) == ["start", "a", 0]
        assert peer.ask(["charge", 5], ["pose"]) == ["result", 5, [0, 0, 0, 0]]
        assert peer.ask(["sign", "p", b""])[:2] == ["result", 100_005]
        assert peer.ask(["sign", "p", "text"]) == [
            "error",
            100_005,
            "sign(purpose, payload): Expected `bytes`, got `str` - at `payload`",
        ]
        assert peer.ask(["neighbours"]) == ["result", 100_005, [[]] * 7]
        assert peer.ask(["set_timer", "t", 10**9]) == ["result", 100_005, None]
        assert peer.ask(["broadcast", pack(["ping", 7])], ["next"]) == ["start", "b", 0]
        name, node, _, data, sender = peer.ask(["next"])
        assert (name, node, data, sender) == ("message", "b", pack(["ping", 7]), "a")
        assert peer.ask(["next"]) == ["timer", "a", 10**9 + 100_005, "t"]
        assert peer.ask(["next"]) == ["stop", "a", 3 * 10**9]
        assert peer.ask(["next"]) == ["stop", "b", 3 * 10**9]
        return peer.ask(["next"])

    assert play(script) == (None, ["end", None])


def sends(data):
    return lambda peer: peer.raw(data if isinstance(data, bytes) else pack(data))


def sends_two_frames(peer):
    peer.socket.send(pack([["next"]]), zmq.SNDMORE)
    peer.raw(b"more")


def sends_too_much(peer):
    monitor = peer.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    peer.socket.send(bytes(wire.MAX_REQUEST_BYTES + 1))
    monitor.poll(60_000)
    monitor.close()


@pytest.mark.parametrize(
    ("misdeed", "cause"),
    [
        (lambda peer: None, "was disconnected"),
        (sends_too_much, "more than 32 MB"),
        (sends_two_frames, "one frame"),
        (sends(b"\x80\x04\x95pickle"), "is not MessagePack"),
        (sends(b"\x91" * 100_000), "is not MessagePack"),
        (sends(["next"]), "not a list of calls"),
        (sends([["brodcast", b""]]), "Did you mean broadcast"),
        (sends([["broadcast", "text"]]), "Expected `bytes`, got `str` - at `data`"),
        (sends([["slow_to", float("nan")]]), "speed_mps"),
        (sends([["pose"], ["next"]]), "must be last"),
        (sends([["next"], ["resume"]]), "out of place"),
        (sends([["decline"]]), "decline cannot follow timer"),
        (sends([["log", "x", {"y": msgspec.msgpack.Ext(9, b"")}]]), "unknown extension"),
        (sends([["fail", "Oops\x1b[2J"]]), "remote agent of a failed at 1.250 s with Oops [2J"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_dead_or_garbled_peer_leaves_a_clear_error_and_tables(play, tmp_path, misdeed, cause):
    def script(peer):
        peer.reach_first_timer()
        return misdeed(peer)

    error, answer = play(script, out=tmp_path / "out")
    assert isinstance(error, bridge.RunError)
    assert cause in str(error) and "1.250 s" in str(error) and " of a" in str(error)
    assert answer in (None, ["end", str(error)])
    run = bridge.load(tmp_path / "out")
    assert not run.complete and run.info["error"] == str(error)
    assert list(run.logged("up")["node"]) == ["a", "b"]
    assert run.vehicles["time_s"].max() == 1.0


@pytest.mark.parametrize("keeps_asking", [False, True])
def test_a_slow_peer_is_timed_out(play, tmp_path, keeps_asking):
    def script(peer):
        peer.reach_first_timer()
        monitor = peer.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        with contextlib.closing(monitor):
            while not monitor.poll(20):
                if keeps_asking and peer.socket.poll(0, zmq.POLLOUT):
                    peer.socket.send(pack([["pose"]]))
                elif peer.socket.poll(0):
                    peer.socket.recv()

    error, _ = play(script, out=tmp_path / "out", peer_timeout_s=2)
    assert "'timer' of a, the peer took more than 2 s" in str(error)
    assert len(bridge.load(tmp_path / "out").logged("up")) == 2


def test_no_arguments_of_a_call_give_anything_but_an_answer_or_a_clear_error(play):
    dice = random.Random(1)
    values = [None, True, -1, 3, 2**62, -(2**62), 2**64 - 1, 1e300, float("nan"), "", "b", b""]
    values += [bytes(16), [], ["b"], ["b", b"", b""], {}, {"event": 1}, {"x": {1: [b""]}}, {1: 1}]

    def script(peer):
        peer.reach_first_timer()
        while True:
            name = dice.choice(list(CALLS))
            count = len(CALLS[name].parameters.__struct_fields__)
            arguments = dice.choices(values, k=dice.randint(max(0, count - 1), count))
            with contextlib.suppress(ValueError):
                if dice.random() < 0.98:  # mostly of the right types, to get past the first check
                    CALLS[name].check(arguments)
                if (reply := peer.ask([name, *arguments]))[0] == "end":
                    return reply

    for _ in range(20):
        error, answer = play(script)
        assert "broke the wire protocol" in str(error)
        assert answer == ["end", str(error)]


@pytest.mark.parametrize(
    ("first", "cause"), [([["hello", 2, "more"]], "speaks version 2"), ([["next"]], "began with")]
)
def test_a_wrong_greeting_is_refused_before_anything_is_written(play, tmp_path, first, cause):
    error, answer = play(sends(first), out=tmp_path / "out")
    assert cause in str(error) and answer == ["end", str(error)]
    assert not (tmp_path / "out").exists()


def test_only_this_machine_is_allowed_unless_more_is_asked_for():
    for address in ("ipc://a b", "tcp://127.0.0.1:5555", "tcp://[::1]:5555"):
        assert check_address(address, "--listen", False) == address
    assert check_address("tcp://localhost:1", "--listen", False) == "tcp://127.0.0.1:1"
    for address in ("tcp://*:5555", "tcp://0.0.0.0:5555", "tcp://[::]:1", "tcp://eth0:1"):
        with pytest.raises(bridge.InputError, match="no authentication"):
            check_address(address, "--listen", False)
        assert check_address(address, "--listen", True) == address
    for address in ("", "5555", "ipc://@x", "ipc://*", "inproc://x", "tcp://localhost:70000"):
        with pytest.raises(bridge.InputError, match="write ipc://FILE"):
            check_address(address, "--listen", True)


def test_nothing_at_the_address_is_lost(two_nodes, socket_file):
    def listen():
        bridge.run(two_nodes(PROTOCOL), listen=f"ipc://{socket_file}", peer_timeout_s=0.01)

    socket_file.write_text("notes")
    with pytest.raises(bridge.InputError, match="a file of that name exists"):
        listen()
    assert socket_file.read_text() == "notes"
    socket_file.unlink()
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(str(socket_file))
        other.listen()
        with pytest.raises(bridge.InputError, match="another program is listening"):
            listen()
    with pytest.raises(bridge.RunError, match="No peer said hello"):
        listen()  # a socket that was left behind is replaced


@pytest.mark.parametrize(
    ("options", "kind", "cause"),
    [
        ({"peer": "./no-such-program"}, bridge.InputError, "cannot start ./no-such-program"),
        ({"peer": "node 'open"}, bridge.InputError, "No closing quotation"),
        ({"peer": " "}, bridge.InputError, "needs a command"),
        ({"peer": "true", "peer_timeout_s": float("nan")}, bridge.InputError, "above 0"),
        ({"listen": "tcp://127.0.0.1:*"}, bridge.InputError, "name a port"),
        ({"peer": "false", "listen": "tcp://127.0.0.1:*"}, bridge.RunError, "with status 1"),
    ],
)
def test_a_peer_that_cannot_begin(two_nodes, options, kind, cause):
    with pytest.raises(kind, match=cause):
        bridge.run(two_nodes(PROTOCOL), **options)


def test_the_manual_lists_every_call_with_its_arguments():
    page = (Path(__file__).parents[3] / "docs/remote.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"`(\w+(?:, \w+)*)`", page.replace("?", "")))
    for name, call in CALLS.items():
        assert ", ".join([name, *call.parameters.__struct_fields__]) in listed
