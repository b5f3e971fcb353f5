"""The trust anchor as a witness: it says where it was, and who else was there."""

from collections.abc import Callable

from bridge import Anchor, Node, Sensors, World, to_ns
from protocols.bfcv.anchored import messages
from protocols.bfcv.anchored.messages import Opinion, Report
from protocols.bfcv.anchored.settings import LISTEN_NS, AnchoredSettings
from protocols.bfcv.messages import MAX_MEMBERS

Observer = Callable[[str, Report, int], None]
"""Told which vehicle's anchor signed which report, and of which true moment it spoke."""


class WitnessAnchor:
    """The crossing protocol's anchor, with a short memory and an ear for beacons.

    It does not judge the report: a compromised vehicle can have anything signed. But it cannot
    choose the place or the roll, and it cannot reach the inner anchor to sign other bytes.
    """

    def __init__(
        self,
        world: World,
        node: Node,
        settings: AnchoredSettings,
        costs_us: tuple[float, float],
        observer: Observer,
        identity: str | None = None,
    ) -> None:
        self.__world = world
        self.__node = node
        self.__anchor = Anchor(
            world, node.id, precision_ns=settings.precision_ns, identity=identity
        )
        self.__longest_ns = to_ns(settings.t_q_s)
        self.__sign_us, self.__verify_us = costs_us
        self.__observer = observer

    def testify(self, report: Report) -> Opinion | None:
        """Sign a report. None unless it is of the last T_q, and the anchor was listening then."""
        world, node = self.__world, self.__node
        age_ns = self.__anchor.clock_ns - report.time_ns
        sensors = world.sensors(node.id)
        if sensors is None or not 0 <= age_ns <= self.__longest_ns:
            return None
        moment_ns = world.now_ns - age_ns
        pose = sensors.pose(moment_ns)
        if pose is None or sensors.pose(moment_ns - LISTEN_NS) is None:
            return None
        place_m = float(pose.x_m), float(pose.y_m)
        roll = self.__roll(sensors, report, moment_ns)
        certificate = self.__anchor.localize(messages.testimony(report, place_m, roll))
        if certificate is None or len(roll) > MAX_MEMBERS:
            return None
        node.charge(round(1000 * (self.__sign_us + len(roll) * self.__verify_us)))
        self.__observer(node.id, report, moment_ns)
        return Opinion(report, place_m, roll, certificate)

    def __roll(self, sensors: Sensors, report: Report, moment_ns: int) -> tuple[str, ...]:
        """Those whose newest beacon put them in sight of the event.

        The span is fixed by the report, so asking early or late gives the same roll.
        """
        beacons = sensors.beacons(moment_ns - LISTEN_NS)
        rows = beacons.sent_ns.argsort(kind="stable")
        rows = rows[beacons.received_ns[rows] <= moment_ns]
        newest = dict(zip(beacons.sender[rows].tolist(), rows.tolist(), strict=True))
        in_sight, place_m = self.__world.in_sight, report.place_m
        return tuple(
            name
            for name, row in sorted(newest.items())
            if in_sight((beacons.x_m.item(row), beacons.y_m.item(row)), place_m)
        )
