"""Checking a report's and a decision's signatures (section 4.5). Any vehicle can do both."""

from bridge import Keys, to_ns
from protocols.bfcv import messages
from protocols.bfcv.messages import Decision, EventReport, Report
from protocols.bfcv.settings import BfcvSettings


def is_authentic(signed: EventReport, keys: Keys) -> bool:
    """Whether the reporter signed this report."""
    report = signed.report
    return keys.verify(report.reporter, messages.REPORT, messages.digest(report), signed.signature)


def expiry_ns(report: Report, settings: BfcvSettings) -> int:
    """When a decision on this report stops counting."""
    return report.time_ns + min(report.claim.lifetime_ns, to_ns(settings.event_lifetime_s))


def is_valid(decision: Decision, keys: Keys, settings: BfcvSettings, now_ns: int) -> bool:
    """Fresh, from u_min distinct vehicles, over two thirds for it, and every signature good."""
    report, opinions = decision.report.report, decision.opinions
    in_favour = sum(opinion.agrees == decision.confirmed for opinion in opinions)
    digest = messages.digest(report)
    return (
        report.time_ns <= now_ns < expiry_ns(report, settings)
        and len({opinion.signer.node for opinion in opinions}) == len(opinions) >= settings.u_min
        and 3 * in_favour > 2 * len(opinions)
        and is_authentic(decision.report, keys)
        and all(
            keys.verify(
                opinion.signer,
                messages.OPINION,
                messages.opinion_payload(digest, opinion.agrees),
                opinion.signature,
            )
            for opinion in opinions
        )
    )
