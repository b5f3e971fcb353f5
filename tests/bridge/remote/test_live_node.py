"""Agents on real sockets, each in a thread of this process."""

import shutil
import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path
from threading import Thread

import pytest

from bridge import MILLISECOND, Agent, Cluster, Message, RunError
from bridge.agents.message import MAX_MESSAGE_BYTES
from bridge.remote import link
from bridge.remote.identity import read_secret


class Note(Message, frozen=True):
    number: int


class Listener(Agent):
    def __init__(self, node, script=lambda node: None):
        super().__init__(node)
        self.heard, self.rung, self._script = [], [], script

    def on_start(self):
        self._script(self.node)

    def on_message(self, message, sender):
        self.heard.append((message.number, sender, self.node.now_ns))

    def on_timer(self, name):
        self.rung.append(name)


@pytest.fixture
def cluster():
    folder = Path(tempfile.mkdtemp())  # short, as the path of a Unix socket must be
    names = ("a", "b", "server0")
    yield Cluster.create(folder / "c", {name: f"ipc://{folder}/{name}" for name in names}, {})
    shutil.rmtree(folder)


@pytest.fixture
def start(cluster):
    with ExitStack() as stack:

        def run(name, script=lambda node: None, delay_ms=(0, 0), **hooks):
            node = stack.enter_context(
                cluster.node(name, [Note], delay_ms=delay_ms[0], jitter_ms=delay_ms[1])
            )
            agent = Listener(node, script)
            thread = Thread(target=node.run, args=(agent,), kwargs=hooks)
            thread.start()
            stack.callback(thread.join)
            stack.callback(node.stop)
            return agent

        yield run


def test_messages_arrive_in_order_after_their_delay_and_name_their_sender(start, wait_for):
    sent_ns = []

    def script(node):
        sent_ns.append(node.now_ns)
        for number in range(50):
            node.send("b", Note(number))

    b = start("b")
    start("a", script, delay_ms=(80, 10))
    wait_for(lambda: len(b.heard) == 50)
    assert [heard[:2] for heard in b.heard] == [(number, "a") for number in range(50)]
    assert b.heard[-1][2] - sent_ns[0] > 70 * MILLISECOND


def test_a_broadcast_is_for_vehicles_and_garbage_is_counted(start, wait_for):
    def script(node):
        node.broadcast(Note(1))
        for to in ("b", "server0", "nobody"):
            node.send(to, b"\x80\x04pickle")
            node.send(to, Note(2))

    b, server, a = start("b"), start("server0"), start("a", script)
    wait_for(lambda: len(b.heard) == 2 and server.heard)
    assert [heard[0] for heard in server.heard] == [2]
    assert (b.node.dropped, a.node.dropped) == ({"garbled": 1}, {"no_such_peer": 2})
    assert (a.node.sensors.pose(), len(a.node.sensors.neighbours())) == (None, 0)


def test_timers_ring_in_order_and_can_be_replaced_or_cancelled(start, wait_for):
    def script(node):
        for name, delay_ms in (("moved", 1), ("gone", 2), ("first", 3), ("moved", 20)):
            node.set_timer(name, delay_ms * MILLISECOND)
        node.cancel_timer("gone")

    a = start("a", script)
    wait_for(lambda: "moved" in a.rung)
    assert a.rung == ["first", "moved"]


def test_nothing_leaves_a_node_that_could_not_persist(cluster, monkeypatch):
    def script(node):
        node.send("b", Note(1))
        node.log("committed")

    def full_disk():
        raise OSError("full")

    escaped = []
    monkeypatch.setattr(link.Link, "send", lambda *what: escaped.append(what))
    with cluster.node("a", [Note]) as node, pytest.raises(OSError, match="full"):
        node.run(Listener(node, script), lambda *what: escaped.append(what), full_disk)
    assert escaped == []


def raw_link(cluster, secret):
    """The sockets of `a`, without a node's own checks."""
    return link.Link("a", secret, cluster._peers)


def test_a_node_with_an_unlisted_key_gets_no_message_in(cluster, start, wait_for):
    b, stranger = start("b"), raw_link(cluster, bytes(32))
    try:
        stranger.send("b", b"\x92\xa4note\x01")
        wait_for(lambda: b.node.dropped["stranger"])
    finally:
        stranger.close()
    start("server0", lambda node: node.send("b", b"\x92\xa4note\x02"))
    assert [heard[:2] for heard in wait_for(lambda: b.heard)] == [(2, "server0")]


def test_a_message_over_the_limit_is_neither_sent_nor_read(cluster, start, wait_for):
    too_long = bytes(MAX_MESSAGE_BYTES + 1000)
    b = start("b")
    with pytest.raises(ValueError, match="limit"):
        b.node.send("a", too_long)
    peer = raw_link(cluster, read_secret(cluster.folder / "a.key", cluster.certificates["a"]))
    try:
        peer.send("b", too_long)
        wait_for(lambda: peer.send("b", b"\x92\xa4note\x01") or b.heard)
    finally:
        peer.close()
    assert not b.node.dropped["garbled"]


def test_the_queue_to_an_absent_peer_is_bounded(start, wait_for):
    a = start("a", lambda node: [node.send("b", Note(n)) for n in range(2000)])
    wait_for(lambda: a.node.dropped["queue_full"] == 2000 - link.QUEUE_MESSAGES)


def test_a_port_in_use_is_reported(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(RunError, match=r"a cannot listen on .* in use"):
            Cluster.create(tmp_path / "c", {"a": address}, {}).node("a", [Note])
