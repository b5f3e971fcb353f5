"""The timetable that all nodes share, as vehicles share satellite time.

An epoch is a pause, two rounds to form clusters, the rounds 1 to δ of the largest cluster allowed,
and one round for handing results to late joiners.
"""

from bridge import to_ns
from protocols.rtap.pe import rounds_needed
from protocols.rtap.settings import RtapSettings

PAUSE, FORMATION = -2, -1


class Schedule:
    """Turns times into epochs and rounds, and back."""

    def __init__(self, settings: RtapSettings) -> None:
        self.round_ns = to_ns(settings.round_s)
        self.retry_ns = self.round_ns // (settings.retries + 1)
        self.result_round = rounds_needed(settings.max_size) + 1
        self._pause_ns = to_ns(settings.pause_s)
        self.epoch_ns = self._pause_ns + (self.result_round - FORMATION + 1) * self.round_ns

    def locate(self, time_ns: int) -> tuple[int, int]:
        """The epoch and the round that hold a time."""
        epoch, within_ns = divmod(time_ns, self.epoch_ns)
        return epoch, max(PAUSE, FORMATION + (within_ns - self._pause_ns) // self.round_ns)

    def start_ns(self, epoch: int, round_: int) -> int:
        """When a round begins. The one after an epoch's last is that epoch's end."""
        return epoch * self.epoch_ns + self._pause_ns + (round_ - FORMATION) * self.round_ns

    def next_round_ns(self, time_ns: int) -> int:
        """When the round or pause that holds a time ends."""
        epoch, round_ = self.locate(time_ns)
        return self.start_ns(epoch, round_ + 1)
