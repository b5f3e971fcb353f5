"""When liveness is owed: the referee's reading of "after GST", from the ground truth."""

import math
from collections.abc import Sequence

import numpy as np

from bridge import SECOND, Scenario, World, to_ns
from protocols.vguard.settings import VGuardSettings, ns

_DISC_RANGE_M = 300.0
_MARGIN = 0.9  # positions are sampled once a second


class Calm:
    """A proposer is calm while enough of the same honest vehicles stay in sure reach of it.

    That can be told only on the disc radio without buildings, with little loss and a light load.
    """

    def __init__(self, world: World, settings: VGuardSettings, scenario: Scenario) -> None:
        self._world = world
        self._settings = settings
        self._faults = scenario.faults
        self._range_m = scenario.radio.range_m or _DISC_RANGE_M
        self._applies = _can_be_told(settings, scenario)
        self._spells: dict[str, tuple[int, set[str]]] = {}
        delay_ms = max(*(scenario.radio.delay_ms or ()), *scenario.cellular.delay_ms)
        retry_ms = max(settings.retry_ms, 3 * delay_ms)
        # A successor pivot is tried after a time-out that earlier trouble may have doubled.
        doubled = 32 if scenario.infrastructure.servers > 1 and scenario.faults else 0
        self.grace_ns = ns(
            40 * retry_ms
            + 10 * settings.ping_ms
            + (2 + doubled) * settings.pivot_timeout_ms
            + 2 * (settings.batch_ms + settings.commit_ms + 1000 / settings.entry_rate_hz)
        )

    def update(self, proposers: Sequence[str]) -> list[str]:
        """Look at the world again. Returns the proposers that have been calm for `grace_ns`."""
        now_ns, spells = self._world.now_ns, self._spells
        self._spells = {}
        if not self._applies or self._is_troubled(now_ns):
            return []
        poses = {name: self._world.pose(name) for name in self._world.nodes("vehicle")}
        places = {name: pose[:2] for name, pose in poses.items() if pose}
        names, xy_m = np.array(list(places), object), np.array(list(places.values()))
        size = self._settings.booth_size
        for proposer in filter(places.__contains__, proposers):
            distance_m = np.hypot(*(xy_m - places[proposer]).T)
            near = names[distance_m <= self._range_m / _MARGIN]
            crowded = (distance_m <= 2 * self._range_m).sum() > self._settings.max_instances
            if crowded or sum(map(self._world.is_compromised, near)) > (size - 1) // 3:
                continue
            sure = names[distance_m <= self._range_m * _MARGIN]
            honest = {name for name in sure if not self._world.is_compromised(name)}
            since_ns, stayed = spells.get(proposer, (now_ns, honest))
            if len(stayed & honest) >= size:
                self._spells[proposer] = since_ns, stayed & honest
        return [
            p for p, (since_ns, _) in self._spells.items() if now_ns - since_ns >= self.grace_ns
        ]

    def _is_troubled(self, now_ns: int) -> bool:
        return any(
            to_ns(fault.start_s) <= now_ns and now_ns / SECOND - 1 <= (fault.end_s or math.inf)
            for fault in self._faults
        )


def _can_be_told(settings: VGuardSettings, scenario: Scenario) -> bool:
    load_mbps = settings.entry_rate_hz * settings.entry_bytes * 8e-6
    signing_us = max(scenario.crypto.sign_us, scenario.crypto.verify_us, settings.bls_verify_us / 5)
    batches_hz = max(1000 / settings.batch_ms, settings.entry_rate_hz / settings.batch_entries)
    return (
        scenario.radio.model == "disc"
        and not scenario.radio.uses_buildings
        and max(scenario.radio.loss, scenario.cellular.loss) <= 0.1
        and load_mbps < scenario.cellular.bandwidth_mbps / 10
        and signing_us * batches_hz * settings.booth_size < 50_000
        and settings.reconfiguration == "booths"
        and (settings.faulty_pivot == "none" or scenario.infrastructure.servers > 1)
    )
