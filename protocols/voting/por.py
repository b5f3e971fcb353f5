"""Proof of relevance: a report is true once a fixed number of vehicles have endorsed it."""

from functools import partial

from bridge import Message, Node, decode, encode
from protocols.voting import growth_codes
from protocols.voting.messages import Codeword, Endorsement, Endorsements, Incident
from protocols.voting.settings import PorSettings
from protocols.voting.voter import MAX_INCIDENTS, Tally, Voter

_PATIENCE = 6  # codewords sent with nothing learnt, before plain endorsements are sent


class _Symbols:
    """The endorsements of one report as a growth code sees them."""

    def __init__(self) -> None:
        self.decoder = growth_codes.Decoder()
        self.known: dict[str, bytes] = {}


class PorVoter(Voter):
    """Endorsements travel as growth codes until there are enough, and then as a whole proof."""

    def __init__(self, node: Node, settings: PorSettings, sight_m: float) -> None:
        super().__init__(node, settings.t_step_s, sight_m)
        self._threshold = settings.threshold
        self._symbols: dict[tuple[Incident, bool], _Symbols] = {}
        self._spoken: dict[tuple[Incident, bool], tuple[int, int]] = {}  # votes known, and repeats

    def judge(self, tally: Tally) -> bool | None:
        return next(
            (side for side in (True, False) if len(tally.side(side)) >= self._threshold), None
        )

    def speak(self, tally: Tally) -> None:
        if tally.decision is not None:
            self.send(Endorsements(tally.incident, tally.side(tally.decision)[: self._threshold]))
            return
        for present in (True, False):
            if votes := tally.side(present):
                degree = growth_codes.degree(len(votes), self._threshold)
                if self._is_stuck(tally.incident, present, len(votes)):
                    degree = 1
                chosen = self.node.random.sample(votes, degree)
                signers = tuple(vote.signer.node for vote in chosen)
                xor = growth_codes.mix(map(encode, chosen))
                self.send(Codeword(tally.incident, present, signers, xor))

    def _is_stuck(self, incident: Incident, present: bool, known: int) -> bool:
        """Two groups that hold different halves could swap mixtures for ever, and learn nothing."""
        before, repeats = self._spoken.get((incident, present), (0, 0))
        repeats = repeats + 1 if known == before else 0
        self._spoken[incident, present] = known, repeats
        return repeats >= _PATIENCE

    def on_message(self, message: Message, sender: str) -> None:
        if isinstance(message, Codeword):
            self._on_codeword(message)
        elif isinstance(message, Endorsements):
            self._on_proof(message)

    def _on_proof(self, proof: Endorsements) -> None:
        tally = self.tallies.get(proof.incident)
        if tally and tally.decision is not None:
            tally.copies_heard += any(vote.present == tally.decision for vote in proof.endorsements)
            return
        for vote in proof.endorsements:
            self.count(proof.incident, vote)
        self.decide(proof.incident)

    def _on_codeword(self, message: Codeword) -> None:
        tally = self.tallies.get(message.incident)
        if tally and (tally.decision is not None or all(s in tally.votes for s in message.signers)):
            tally.copies_heard += tally.decision is None
            return
        key = message.incident, message.present
        if key not in self._symbols:
            if len(self._symbols) >= 2 * MAX_INCIDENTS:
                del self._symbols[next(iter(self._symbols))]
            self._symbols[key] = _Symbols()
        symbols = self._symbols[key]
        for vote in tally.side(message.present) if tally else ():
            if vote.signer.node not in symbols.known:
                symbols.known[vote.signer.node] = encode(vote)
        learn = partial(self._learn, message.incident, symbols)
        symbols.decoder.add(message.signers, message.xor, symbols.known, learn)
        self.decide(message.incident)

    def _learn(self, incident: Incident, symbols: _Symbols, signer: str, symbol: bytes) -> None:
        vote = decode(symbol, Endorsement)
        if vote and vote.signer.node == signer:
            self.count(incident, vote)
            if incident in self.tallies and self.tallies[incident].votes.get(signer) == vote:
                symbols.known[signer] = symbol
