"""A paper's published values, and judging a measurement against one."""

import math
from pathlib import Path
from typing import Literal

from bridge.scenario.checking import check
from bridge.scenario.toml_file import TomlFile
from bridge.settings import Settings
from bridge.studies.estimates import Estimate


class Series(Settings, frozen=True):
    """Values of one metric, by setting. A claim in prose is a bound: "rises" is a slope above 0."""

    item: str = ""
    metric: str = ""
    rule: Literal["interval", "within", "below", "above"] = "interval"
    """interval: the value lies in our 95% interval. within: ours is within `tolerance` of it,
    as a fraction. below, above: ours is on that side of it."""
    tolerance: float = 0.0
    fitted: bool = False
    published: dict[str, float] = {}  # noqa: RUF012

    def verdict(self, setting: str, estimate: Estimate) -> str:
        """agrees, differs, or unclear when the interval lies on both sides of a bound."""
        value, low, high, _ = estimate
        if math.isnan(value):
            return "not measured"
        if setting not in self.published:
            return "not published"
        published = self.published[setting]
        if math.isnan(low):
            low = high = value
        if self.rule == "within":
            holds = abs(value - published) <= self.tolerance * abs(published)
        elif self.rule == "interval":
            holds = low <= published <= high
        elif low < published < high:
            return "unclear"
        else:
            holds = value < published if self.rule == "below" else value > published
        return "agrees" if holds else "differs"


class _Published(Settings, frozen=True):
    source: str = ""
    series: tuple[Series, ...] = ()


def read_published(path: Path) -> dict[tuple[str, str], Series]:
    """The series of a published.toml, by item and metric."""
    file = TomlFile(path)
    return {(s.item, s.metric): s for s in check(file.data, _Published, file.place).series}
