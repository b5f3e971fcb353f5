"""A script played by the agents' own `Pe`s with no radio: fast enough to search with."""

from protocols.rtap.attackers import invented
from protocols.rtap.decision import Rule
from protocols.rtap.pe import MIN_SIZE, Pe, pe_join
from protocols.rtap.scripted import lies_by_receiver
from protocols.rtap.settings import LARGEST_CLUSTER, Script
from protocols.rtap.tree import McTree, Report

DEFAULT = 0  # φ. Both initial values are tried, so the other default is a mirror image.


def play(script: Script) -> list[Pe]:
    """The normal PEs at the end of the ig-part. What they gather does not depend on the rule."""
    lieutenants = tuple(sorted(script.lieutenants))
    founders = (script.commander, *lieutenants)
    awake = [name for name in founders if name not in script.dormant]
    pes = {name: Pe(name, script.commander, McTree(lieutenants)) for name in awake}
    round_ = 1
    while pes and not next(iter(pes.values())).gathered:
        _exchange(script, pes, round_)
        round_ += 1
        pes = _regroup(script, pes, round_)
    return [pe for pe in pes.values() if pe.name not in script.byzantine]


def broken_condition(script: Script, normal: list[Pe], rule: Rule) -> str | None:
    """Which of agreement and validity the decisions break, if any."""
    decisions = {pe.decide(rule, DEFAULT) for pe in normal}
    if len(decisions) > 1:
        return "agreement"
    is_normal = script.commander not in (*script.byzantine, *script.dormant)
    return "validity" if is_normal and decisions - {script.value} else None


def _exchange(script: Script, pes: dict[str, Pe], round_: int) -> None:
    order = Report((), invented(str(script.value), 1, 0))
    truths = {
        name: pe.report() if round_ > 1 else order
        for name, pe in pes.items()
        if name in pe.speakers
    }
    inboxes = {name: dict(truths) for name in pes}
    for sender in truths.keys() & script.byzantine:
        names, values = truths[sender]
        for receiver, digits in lies_by_receiver(script, sender, round_).items():
            if receiver in inboxes and receiver != sender:
                del inboxes[receiver][sender]
                if digits:
                    made_up = invented(digits, len(values), round_ - 1)
                    inboxes[receiver][sender] = Report(names, made_up)
    for name, pe in pes.items():
        pe.store(inboxes[name])


def _regroup(script: Script, pes: dict[str, Pe], round_: int) -> dict[str, Pe]:
    joining = [name for name, first in script.joins.items() if first == round_]
    leaving = [name for name, first in script.leaves.items() if first == round_]
    admitted = {
        name for pe in pes.values() for name in pe.regroup(joining, leaving, LARGEST_CLUSTER)
    }
    staying = {n: pe for n, pe in pes.items() if n in pe.members and len(pe.members) >= MIN_SIZE}
    helpers = [pe for pe in staying.values() if pe.name not in script.joins]
    for name in sorted(admitted.difference(script.dormant)):
        copies = {pe.name: tree for pe in helpers if (tree := _handover(script, pe, name, round_))}
        if copies:
            staying[name] = Pe(name, script.commander, pe_join(copies, DEFAULT)[0])
    return staying


def _handover(script: Script, helper: Pe, joiner: str, round_: int) -> McTree | None:
    digits = lies_by_receiver(script, helper.name, round_).get(joiner)
    if not digits:
        return helper.tree if digits is None else None
    layers = [invented(digits, len(values), n) for n, values in enumerate(helper.tree.layers, 1)]
    return McTree(helper.tree.names, layers)
