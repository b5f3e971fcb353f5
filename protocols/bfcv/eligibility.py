"""Proof of eligibility (section 4.3, Algorithm 1): setting a challenge, and solving one."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from bridge import SECOND, Node, encode
from protocols.bfcv.messages import Claim, Question, Report
from protocols.bfcv.questions import Answer, Category, Perception, Pool

SUBJECT_RADIUS_M = 12.0
_SUBJECTS = 2
_VIEW_PROBLEMS = 2
_RECENT_NS = 2 * SECOND


def set_challenge(
    node: Node, claim: Claim, solve_ns: int, pool: Pool
) -> tuple[Report, bytes] | None:
    """A report about the scene now, and its key. None when this vehicle knows too little."""
    now_ns = node.now_ns
    nonce = node.random.randbytes(16)
    perception = Perception(node, nonce)

    def apart_m(point: tuple[float, float]) -> float:
        return math.dist(point, (claim.x_m, claim.y_m))

    def pick(category: Category, count: int) -> list[str]:
        names = [name for name, problem in pool.items() if problem.category == category]
        return node.random.sample(names, min(count, len(names)))

    seen = sorted(((s.pose.x_m, s.pose.y_m) for s in perception.sightings(now_ns)), key=apart_m)
    questions = [
        Question(problem, *point, now_ns)
        for point in seen[:_SUBJECTS]
        if apart_m(point) <= SUBJECT_RADIUS_M
        for problem in pick("view", _VIEW_PROBLEMS) + pick("consistency", 1)
    ]
    if not questions:
        return None
    questions += [Question(name, *_nearest_beacon(node, claim)) for name in pick("knowledge", 1)]
    answers = _answers(perception, questions, pool)
    if answers is None:
        return None
    secret = concatenate(nonce, answers)
    report = Report(
        nonce, claim, node.keys.certificate, tuple(questions), hashed(secret), now_ns, solve_ns
    )
    return report, key_from(secret)


def is_fair(report: Report, pool: Pool) -> bool:
    """A challenge has problems of all three types, and looks at the event's own place and time."""
    claim = report.claim
    categories = set()
    for question in report.questions:
        if question.problem not in pool:
            return False
        category = pool[question.problem].category
        categories.add(category)
        apart_m = math.dist((question.x_m, question.y_m), (claim.x_m, claim.y_m))
        if category == "view" and (
            apart_m > SUBJECT_RADIUS_M or question.time_ns != report.time_ns
        ):
            return False
    return len(categories) == 3


def solve(perception: Perception, report: Report, pool: Pool) -> bytes | None:
    """Lines 4 to 7: the group's key, if this vehicle's own answers are the reporter's."""
    answers = _answers(perception, report.questions, pool)
    if answers is None:
        return None
    secret = concatenate(report.nonce, answers)
    return key_from(secret) if hashed(secret) == report.answer_hash else None


def concatenate(nonce: bytes, answers: Sequence[Answer]) -> bytes:
    """A: the report's id followed by the answers."""
    return encode((nonce, *answers))


def hashed(secret: bytes) -> bytes:
    """H(A), which is public."""
    return hashlib.sha256(b"bfcv answers" + secret).digest()


def key_from(secret: bytes) -> bytes:
    """KeyGen(A). It goes through HKDF under its own label, so H(A) says nothing about it."""
    return HKDF(SHA256(), length=32, salt=None, info=b"bfcv group key").derive(secret)


def _answers(
    perception: Perception, questions: Sequence[Question], pool: Pool
) -> list[Answer] | None:
    answers = []
    for question in questions:
        answer = pool[question.problem].answer(perception, question)
        if answer is None:
            return None
        answers.append(answer)
    return answers


def _nearest_beacon(node: Node, claim: Claim) -> tuple[float, float, int]:
    """The place and time of the beacon nearest to the event: the one most witnesses heard."""
    beacons = node.sensors.beacons(node.now_ns - _RECENT_NS)
    own = node.sensors.pose()
    assert own is not None, "it has just seen the event"
    x_m, y_m = np.append(beacons.x_m, own.x_m), np.append(beacons.y_m, own.y_m)
    nearest = np.hypot(x_m - claim.x_m, y_m - claim.y_m).argmin()
    sent_ns = np.append(beacons.sent_ns, node.now_ns)
    return float(x_m[nearest]), float(y_m[nearest]), int(sent_ns[nearest])
