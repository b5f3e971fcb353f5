"""Who is a witness, and how many of them make a quorum. Any vehicle can check both."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from bridge import Keys, LocationCertificate, to_ns
from protocols.bfcv.anchored import messages
from protocols.bfcv.anchored.messages import Decision, Opinion, Point, Report
from protocols.bfcv.anchored.settings import AnchoredSettings

_MAX_REMEMBERED = 64
# The check short of signatures is the same for every receiver, so the simulator makes it once.
_remembered: "WeakKeyDictionary[Rules, dict[Decision, bool]]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Rules:
    """What every vehicle knows: the settings, and from its map what lies where."""

    settings: AnchoredSettings
    in_sight: Callable[[Point, Point], bool]
    is_on_its_road: Callable[[Report], bool]

    def is_eligible(self, opinion: Opinion, keys: Keys) -> bool:
        """An anchor says that its vehicle had the event's place in sight at the report's moment."""
        return self.shows_a_witness(opinion) and self.is_signed(opinion.certificate, keys)

    def shows_a_witness(self, opinion: Opinion) -> bool:
        """Its certificate is for this report, place and roll, and that place sees the event's."""
        report = opinion.report
        payload = messages.testimony(report, opinion.place_m, opinion.roll)
        is_bound = opinion.certificate.payload == payload
        return is_bound and self.in_sight(opinion.place_m, report.place_m)

    def is_signed(self, certificate: LocationCertificate, keys: Keys) -> bool:
        """By an anchor's key. A vehicle's own will not do."""
        return certificate.is_valid(keys, "L")

    def collides(self, opinion: Opinion, others: Iterable[Opinion]) -> bool:
        """Whether one of the others may come from the same vehicle, under whichever name."""
        signer, apart_m = opinion.signer, self.settings.same_vehicle_m
        return any(
            math.dist(opinion.place_m, other.place_m) <= apart_m or other.signer == signer
            for other in others
        )

    def is_quorum(self, opinions: Collection[Opinion]) -> bool:
        """More than half of all the witnesses that any of the signers confirmed."""
        if len(opinions) < self.settings.least_opinions:
            return False
        confirmed = {opinion.signer for opinion in opinions}.union(*(o.roll for o in opinions))
        return 2 * len(opinions) > len(confirmed)

    def expiry_ns(self, report: Report) -> int:
        """When a decision on this report stops counting."""
        return report.time_ns + to_ns(self.settings.event_lifetime_s)

    def is_valid(self, decision: Decision, keys: Keys, now_ns: int) -> bool:
        """Fresh, and signed by a quorum of witnesses that are different vehicles."""
        if not decision.report.time_ns <= now_ns < self.expiry_ns(decision.report):
            return False
        sound = _remembered.setdefault(self, {})
        if decision not in sound:
            if len(sound) >= _MAX_REMEMBERED:
                sound.clear()
            sound[decision] = self._is_sound(decision)
        signatures = (self.is_signed(e.certificate, keys) for e in decision.endorsements)
        return sound[decision] and all(signatures)

    def _is_sound(self, decision: Decision) -> bool:
        opinions = messages.unpack(decision)
        return (
            self.is_quorum(opinions)
            and self.is_on_its_road(decision.report)
            and not any(self.collides(o, opinions[:place]) for place, o in enumerate(opinions))
            and all(map(self.shows_a_witness, opinions))
            and decision == messages.pack(opinions)  # or a relay could pad it
        )
