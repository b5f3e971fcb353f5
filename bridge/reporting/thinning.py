"""Keeping a bounded, even sample of a table of any length."""

from collections import Counter
from typing import Any

import pandas as pd

_MAX_GROUPS = 200  # those that turn up later are thinned as one


class Sample:
    """Keeps every nth row of each group. The largest group gives way, so rare ones stay whole."""

    def __init__(self, limit: int) -> None:
        self.seen: Counter[Any] = Counter()
        self._limit = max(limit, _MAX_GROUPS + 1)
        self._strides: dict[Any, int] = {}
        self._pieces: list[pd.DataFrame] = []

    def add(self, rows: pd.DataFrame, groups: "pd.Series[Any]") -> None:
        """The next rows, with the group of each."""
        for group in groups.unique():
            if len(self._strides) < _MAX_GROUPS:
                self._strides.setdefault(group, 1)
        groups = groups.where(groups.isin(self._strides), "other")
        before = groups.map(self.seen).to_numpy(int)
        rows = rows.assign(group=groups, ordinal=groups.groupby(groups).cumcount() + before)
        self.seen.update(groups.value_counts().to_dict())
        widened = False
        while sum(map(self._kept, self.seen)) > self._limit:
            largest = max(self.seen, key=self._kept)
            self._strides[largest] = 2 * self._stride(largest)
            widened = True
        if widened:
            self._pieces = list(map(self._thinned, self._pieces))
        self._pieces.append(self._thinned(rows))

    def rows(self) -> pd.DataFrame | None:
        """What is kept, in order of time; None if there were no rows."""
        return (
            pd.concat(self._pieces).sort_values("time_s", kind="stable") if self._pieces else None
        )

    def note(self, what: str) -> str | None:
        """What was thinned, in words."""
        thinned = [f"{group} (1 in {n:,})" for group, n in self._strides.items() if n > 1]
        if not thinned:
            return None
        kept, more = sum(map(self._kept, self.seen)), ", and more" * (len(thinned) > 12)
        return (
            f"The page holds {kept:,} of the {self.seen.total():,} {what}. "
            f"Thinned evenly: {', '.join(thinned[:12])}{more}."
        )

    def _stride(self, group: Any) -> int:
        return self._strides.get(group, 1)

    def _kept(self, group: Any) -> int:
        return -(-self.seen[group] // self._stride(group))

    def _thinned(self, rows: pd.DataFrame) -> pd.DataFrame:
        strides = rows["group"].map(self._strides).fillna(1).to_numpy(int)
        return rows[rows["ordinal"] % strides == 0]
