"""Bugs to plant in the protocols, so that the hunt can be shown to fail.

Each is a change to the source of one function, made in memory. `python -m tests.hunt.bugs [WORD]`
hunts each from seed 1, and prints the first seed that catches it.
"""

import contextlib
import inspect
import sys
import textwrap
from pkgutil import resolve_name
from typing import NamedTuple

from bridge.hunt.workers import Orders, play_here
from bridge.scenario.registry import find_protocol


class Edit(NamedTuple):
    function: str
    right: str
    wrong: str


class Bug(NamedTuple):
    protocol: str
    name: str
    function: str
    right: str
    wrong: str
    seed: int = 1
    """A seed that is known to catch it. Tests begin there, and go on if a change has moved it."""
    fault: str = "violation"
    also: tuple[Edit, ...] = ()
    """Where a second check would mask the bug, that goes too."""


BUGS = [
    Bug(
        "bfcv",
        "a decision's signatures are not checked",
        "protocols.bfcv.verification:is_valid",
        "and all(",
        "and all(True or",
        seed=42,
    ),
    Bug(
        "bfcv",
        "an opinion is counted twice",
        "protocols.bfcv.verification:is_valid",
        "len({opinion.signer.node for opinion in opinions}) == ",
        "",
        seed=115,
    ),
    Bug(
        "bfcv",
        "an opinion is not bound to its report",
        "protocols.bfcv.messages:opinion_payload",
        "report_digest + ",
        "",
        seed=42,
    ),
    Bug(
        "bfcv",
        "the majority is not compared with the result",
        "protocols.bfcv.verification:is_valid",
        " == decision.confirmed",
        "",
        seed=6,
    ),
    Bug(
        "bfcv",
        "a stranger's standpoint is looked up unchecked",
        "protocols.bfcv.evaluation:Evaluation.on_consensus",
        "standpoint is None or ",
        "",
        fault="crash",
    ),
    Bug(
        "bfcv",
        "reports are kept by nonce, with no limit",
        "protocols.bfcv.agent:BfcvAgent._on_report",
        "report = signed.report",
        "report = signed.report; vars(self).setdefault('seen', set()).add(report)",
        seed=500,
        fault="memory",
    ),
    Bug(
        "bfcv",
        "a decision is never relayed",
        "protocols.bfcv.board:Board.on_timer",
        "if notice.copies_heard < _ENOUGH_COPIES or notice.silences >= _MAX_SILENCES:",
        "if False:",
        seed=26,
        fault="stall",
    ),
    Bug(
        "bfcv-anchored",
        "a certificate is not bound to its report",
        "protocols.bfcv.anchored.verification:Rules.shows_a_witness",
        "opinion.certificate.payload == payload",
        "True",
    ),
    Bug(
        "bfcv-anchored",
        "the report's hash leaves out what it says",
        "protocols.bfcv.anchored.messages:testimony",
        "digest(report)",
        "encode(report.time_ns)",
    ),
    Bug(
        "bfcv-anchored",
        "the quorum ignores the confirmed witnesses",
        "protocols.bfcv.anchored.verification:Rules.is_quorum",
        "2 * len(opinions) > len(confirmed)",
        "True",
        seed=4,
    ),
    Bug(
        "vguard",
        "the quorum is one too small",
        "protocols.vguard.records:Booth.quorum",
        "// 2 + 1",
        "// 2",
        seed=6,
    ),
    Bug(
        "vguard",
        "a proof's signatures are not checked",
        "protocols.vguard.notary:Notary._has_signatures",
        "signed in checked or",
        "True or",
        seed=6,
    ),
    Bug(
        "vguard",
        "a vote is counted twice",
        "protocols.vguard.notary:Notary._has_signatures",
        "len(seats) == len(proof.seats) == len(proof.signatures)",
        "len(proof.seats) == len(proof.signatures)",
        also=(Edit("", "len(seats) >= booth.quorum", "len(proof.seats) >= booth.quorum"),),
        seed=178,
    ),
    Bug(
        "vguard",
        "an ordering id is used twice",
        "protocols.vguard.storage:Storage.hold",
        "held = account.batches.get(number)",
        "held = None",
        seed=6,
    ),
    Bug(
        "vguard",
        "a lost proposal is never sent again",
        "protocols.vguard.ordering:Ordering._retry",
        "if instance.team.failed or",
        "if True or",
        seed=21,
    ),
    Bug(
        "clgm",
        "the quorum is one too small",
        "protocols.clgm.membership:Rules._roll",
        "quorum = size - faults",
        "quorum = max(1, size - faults - 1)",
        seed=2,
    ),
    Bug(
        "clgm",
        "a vote's signature is not checked",
        "protocols.clgm.checker:valid_ballots",
        'vote.is_valid(keys, "A")',
        "True",
    ),
    Bug(
        "clgm",
        "a vote is counted twice",
        "protocols.clgm.agreement:Agreement._keep",
        "elif voter not in self._voters:",
        "else:",
        also=(
            Edit("protocols.clgm.agreement:Agreement.receive", "(is_new or proposes)", "True"),
            Edit(
                "protocols.clgm.checker:is_quorum",
                "list(valid_ballots(keys, roll, votes).values())",
                "[valid_ballots(keys, roll, [v]).get(v.vehicle) for v in votes]",
            ),
        ),
        seed=14,
    ),
    Bug(
        "clgm",
        "a permit's votes are not bound to its schedule",
        "protocols.clgm.anchor:JunctionAnchor.verify",
        "digest(permit.schedule))",
        'first.schedule if first else b"")',
        seed=13,
        fault="crash",
    ),
    Bug(
        "clgm",
        "the anchor ignores other batches' lamps",
        "protocols.clgm.lookout:Lookout.rivals",
        "if self._sees(car)",
        "if car is self._car",
        seed=19,
    ),
    Bug(
        "rtap",
        "one round too few",
        "protocols.rtap.pe:Pe.rounds",
        "rounds_needed(len(self.tree.names) + 1)",
        "max(1, rounds_needed(len(self.tree.names) + 1) - 1)",
        seed=15,
    ),
    Bug(
        "rtap",
        "a relay's signature is not checked",
        "protocols.rtap.seat:Seat._keep",
        "max_size)) and is_genuine(message)",
        "max_size))",
        seed=95,
    ),
    Bug(
        "rtap",
        "a message is not bound to its cluster",
        "protocols.rtap.agent:RtapAgent.on_message",
        " and message.cluster == seat.cluster",
        "",
        seed=562,
    ),
    Bug(
        "rtap",
        "silence counts as a vote",
        "protocols.rtap.decision:dec",
        'absent_votes=rule == "printed"',
        "absent_votes=True",
        seed=15,
    ),
    Bug(
        "rtap",
        "a signature does not cover the values",
        "protocols.rtap.messages:payload",
        'signature=b"")',
        'signature=b"", **({"values": b""} if isinstance(message, Relay) else {}))',
        seed=95,
    ),
]


@contextlib.contextmanager
def planted(bug):
    """An edit that names no function is in the bug's own."""
    by_function = {}
    for edit in (bug, *bug.also):
        by_function.setdefault(edit.function or bug.function, []).append(edit)
    with contextlib.ExitStack() as stack:
        for name, edits in by_function.items():
            stack.enter_context(_edited(name, edits))
        yield


@contextlib.contextmanager
def _edited(name, edits):
    """The function keeps its identity, so that every module that has imported it gets the bug."""
    function = resolve_name(name)
    function = getattr(function, "fget", function)
    source = textwrap.dedent(inspect.getsource(function))
    for edit in edits:
        assert source.count(edit.right) == 1, f"{name} has changed: plant the bug anew"
        source = source.replace(edit.right, edit.wrong)
    # Inside a class of the same name, private names are mangled as they were.
    owner = function.__qualname__.rpartition(".")[0] or "Module"
    source = f"class {owner}:\n" + textwrap.indent(source, "    ")
    scope = {}
    exec(compile(source, function.__code__.co_filename, "exec"), dict(function.__globals__), scope)
    faulty = vars(scope[owner])[function.__name__]
    sound = function.__code__
    function.__code__ = getattr(faulty, "fget", faulty).__code__
    try:
        yield
    finally:
        function.__code__ = sound


def first_catch(bug, first_seed, seeds=2000):
    """The result of the first seed that shows a fault, or None."""
    with planted(bug):
        results = play_here(find_protocol(bug.protocol), Orders(first_seed, seeds, {}, False))
        return next((result for result in results if result.fault), None)


if __name__ == "__main__":
    for bug in BUGS:
        if all(word in f"{bug.protocol} {bug.name}" for word in sys.argv[1:]):
            first_seed = bug.seed if bug.fault == "memory" else 1
            found = first_catch(bug, first_seed)
            outcome = f"{found.fault} at seed {found.seed}" if found else "NOT CAUGHT"
            print(f"{bug.protocol}: {bug.name}: {outcome}", flush=True)
