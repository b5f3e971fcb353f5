"""The base of every table in a scenario file."""

from typing import Annotated

import msgspec

Share = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table of scenario keys.

    Give each field a default, a unit in its name, and bounds and a description through
    `Annotated[..., msgspec.Meta(...)]`. Raise `ValueError` in `__post_init__` for rules that
    span several keys.
    """
