"""Attacks on joining and calling, and bugs that must not excuse themselves as lost messages."""

import numpy as np

from protocols.rtap import Rtap, seat
from protocols.rtap.agent import RtapAgent
from protocols.rtap.messages import Call, Handover, Join, Site, pack
from tests.protocols.rtap.stagecraft import cluster_of, decisions, epoch, perform, row, verdict


def test_one_founder_cannot_brief_a_joiner_alone():
    """The cluster is full, so the six honest founders send no handover. No loss, one liar."""

    class Usher(RtapAgent):
        def on_message(self, message, sender):
            super().on_message(message, sender)
            if isinstance(message, Join):
                self.joiner = message

        def _advance(self, seat_):
            super()._advance(seat_)
            if (join := getattr(self, "joiner", None)) and join.round == self.round == 2:
                names = tuple(sorted(("x", "y", join.signer.node)))
                lie = Handover(*seat_._heading(), names, (pack(np.array([0], np.uint8)),))
                self.node.send(join.signer.node, self.courier.signed(lie))

    class Staged(Rtap):
        def agent(self, node):
            return Usher(node, self.equipment) if node.id == "PE2" else super().agent(node)

    cars = row(6) | {"late": lambda t: (5.0, 3.0) if t > 1.2 else None}
    keys = {"protocol.max_size": 7, "infrastructure.roadside_m": [[0, 0]]}
    # A full cluster of 7 has three rounds; the joiner knocks in round 1.
    run = epoch(cars, keys, Staged)
    assert len(set(decisions(run).values())) == 1


def test_a_backdated_call_does_not_beat_the_roadside_unit():
    class Early(RtapAgent):
        def _begin_round(self):
            super()._begin_round()
            if self.round == 0:  # after everybody has heard the true call
                names = tuple(sorted({*row(6), "rsu0"} - {self.node.id}))
                self.node.broadcast(
                    self.courier.signed(
                        Call(self.node.keys.certificate, b"", 0, Site("", 0.0, 0.0), names)
                    )
                )

    class Staged(Rtap):
        def agent(self, node):
            return Early(node, self.equipment) if node.id == "PE2" else super().agent(node)

    run = epoch(row(6), {"infrastructure.roadside_m": [[0, 0]]}, Staged)
    assert run.outcomes.sort_values("deciders")["commander"].iloc[-1] == "rsu0"


def test_referee_sees_agents_that_throw_good_messages_away(monkeypatch):
    monkeypatch.setattr(seat, "read_relay", lambda *_: None)
    result = verdict(perform(cluster_of(7)))
    assert result["outcome"] != "agreed"
    assert result["violation"]


def test_referee_sees_a_member_that_mishandles_a_leave(monkeypatch):
    real = seat.Seat.note

    def note(self, change):  # the leave is applied to the wrong names
        if self._node.id in ("PE2", "PE3"):
            self._gone |= {"PE4", "PE5"}
        real(self, change)

    monkeypatch.setattr(seat.Seat, "note", note)
    script = cluster_of(
        8,
        leaves={"PE8": 2},
        byzantine=["PE1"],
        lies=[{"round": 1, "sender": "PE1", "to": ["PE4", "PE5", "PE6", "PE7"], "values": "0"}],
    )
    result = verdict(perform(script, {"protocol.default_value": 1}))
    assert result["outcome"] == "split"
    assert result["violation"]
