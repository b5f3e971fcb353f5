"""Faults on a schedule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.clock import NEVER, to_ns
from bridge.engine.scene import Stride
from bridge.radio.base import Flags, Ints
from bridge.scenario.schema import Fault
from bridge.streams import chance


class Trouble(NamedTuple):
    """What the faults do to each slot."""

    jammed: Flags
    side: Ints
    off: Flags
    outage: Flags


class FaultSchedule:
    """Who is inside an area is judged anew at each traffic step."""

    def __init__(self, faults: Sequence[Fault], seed: int) -> None:
        self._seed = seed
        self._faults = [
            (fault, to_ns(fault.start_s), NEVER if fault.end_s is None else to_ns(fault.end_s))
            for fault in faults
        ]
        self._changes_ns = sorted({ns for _, *span in self._faults for ns in span})

    def cuts_ns(self, stride: Stride) -> list[int]:
        """The stride's start and end, and each time in between at which a fault begins or ends."""
        inside = (ns for ns in self._changes_ns if stride.start_ns < ns < stride.end_ns)
        return [stride.start_ns, *inside, stride.end_ns]

    def trouble(self, stride: Stride, now_ns: int) -> Trouble:
        """The state of every slot from now until the next cut."""
        slots = len(stride.bodies)
        hit = {kind: np.zeros(slots, bool) for kind in ("jam", "off", "outage")}
        side = np.zeros(slots, np.int64)
        for number, (fault, start_ns, end_ns) in enumerate(self._faults):
            if start_ns <= now_ns < end_ns:
                victims = self._victims(fault, number, stride, now_ns)
                if fault.kind == "partition":
                    side = np.unique(2 * side + victims, return_inverse=True)[1]
                else:
                    hit[fault.kind] |= victims
        return Trouble(hit["jam"], side, hit["off"], hit["outage"])

    def _victims(self, fault: Fault, number: int, stride: Stride, now_ns: int) -> Flags:
        victims = np.array(
            [
                body is not None
                and (fault.nodes is None or body.id in fault.nodes)
                and (fault.share == 1 or chance(self._seed, "fault", number, body.id) < fault.share)
                for body in stride.bodies
            ],
            bool,
        )
        if fault.centre_m and fault.radius_m:
            apart_m = np.hypot(*(stride.poses_at(now_ns)[:, :2] - fault.centre_m).T)
            victims &= stride.on_road & (apart_m <= fault.radius_m)
        return victims
