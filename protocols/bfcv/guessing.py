"""Finding a challenge's answers offline, by trying each against H(A)."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby, product
from typing import NamedTuple

from bridge import Node, Pose, Sighting
from protocols.bfcv import eligibility
from protocols.bfcv.messages import Question, Report
from protocols.bfcv.questions import Answer, Perception, Pool

# What vehicles look like is common knowledge.
COLOURS = (
    *("white", "black", "grey", "silver", "blue", "red", "green", "brown"),
    *("beige", "orange", "yellow", "purple", "gold", "turquoise", "pink", "navy"),
)
LENGTHS_M = {"car": 4.5, "compact": 3.8, "estate": 4.9, "van": 5.9, "lorry": 8.5}
MAX_GUESSES = 100_000


class Search(NamedTuple):
    """The group's key if it was found, and the hashes that it took."""

    key: bytes | None
    guesses: int


class _Imagination(Perception):
    """Sees one made-up vehicle wherever it is asked to look."""

    def __init__(self, node: Node, nonce: bytes, sighting: Sighting) -> None:
        super().__init__(node, nonce)
        self._sighting = sighting

    def seen(self, question: Question) -> Sighting:
        return self._sighting


def search(node: Node, report: Report, pool: Pool) -> Search | None:
    """Guess all that takes eyes. None while the beacon that is asked about has not been heard."""

    def subject(question: Question) -> tuple[bool, float, float]:
        return pool[question.problem].category == "knowledge", question.x_m, question.y_m

    choices = [
        list(dict.fromkeys(_possible_answers(node, report.nonce, list(questions), pool)))
        for _, questions in groupby(report.questions, subject)
    ]
    if not all(choices):
        return None
    for count, parts in enumerate(product(*choices), 1):
        secret = eligibility.concatenate(report.nonce, [*chain.from_iterable(parts)])
        if eligibility.hashed(secret) == report.answer_hash:
            return Search(eligibility.key_from(secret), count)
        if count == MAX_GUESSES:
            break
    return Search(None, count)


def _possible_answers(
    node: Node, nonce: bytes, questions: Sequence[Question], pool: Pool
) -> Iterator[tuple[Answer, ...]]:
    minds = [Perception(node, nonce)]
    if pool[questions[0].problem].category != "knowledge":
        looks = product(COLOURS, LENGTHS_M.items())
        sightings = (Sighting(Pose(0, 0, 0, 0), colour, *body) for colour, body in looks)
        minds = [_Imagination(node, nonce, sighting) for sighting in sightings]
    for mind in minds:
        answers = [pool[question.problem].answer(mind, question) for question in questions]
        if None not in answers:
            yield tuple(answer for answer in answers if answer is not None)
