"""Filling in the files of template/. In their names NAME stands for the protocol's."""

import keyword
import os
import re
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from string import Template

from bridge.errors import InputError, unwritable
from bridge.scenario.registry import protocol_names

MAX_NAME_LENGTH = 30
_TEMPLATE = Path(__file__).with_name("template")
_NAME = r"[a-z][a-z0-9]*(_[a-z0-9]+)*"
_READ_BY_TOOLS = ("conftest", "setup")  # pytest and pip would run a file of such a name


def create(name: str, parent: Path) -> list[str]:
    """Make the folder `name` in `parent`, whole or not at all, and return its files' names."""
    _check_spelling(name)
    folder = parent / name
    if os.path.lexists(folder):
        raise InputError(f"{folder} exists already. Choose another name.")
    _check_unused(name)
    values = {"name": name, "Name": name.title().replace("_", "") + "Protocol"}
    files = {
        file.stem.replace("NAME", name): Template(file.read_text("utf-8")).substitute(values)
        for file in sorted(_TEMPLATE.glob("*.in"))
    }
    try:
        folder.mkdir()
        try:
            for file_name, text in files.items():
                (folder / file_name).write_text(text, encoding="utf-8")
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
    except OSError as error:
        raise unwritable(folder, error) from None
    return list(files)


def _check_spelling(name: str) -> None:
    if _is_well_spelt(name):
        return
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", " ", name.removesuffix(".py")).lower()
    mended = "_".join(re.findall(r"[^\W_]+", words))
    raise InputError(
        f"{name!r} cannot name a Python module. Use up to {MAX_NAME_LENGTH} of a to z, digits and "
        f"_, beginning with a letter, as in {mended if _is_well_spelt(mended) else 'my_protocol'}."
    )


def _is_well_spelt(name: str) -> bool:
    return len(name) <= MAX_NAME_LENGTH and bool(re.fullmatch(_NAME, name))


def _check_unused(name: str) -> None:
    if name in protocol_names():
        owner = "an installed protocol"
    elif keyword.iskeyword(name) or name in (*sys.stdlib_module_names, *_READ_BY_TOOLS):
        owner = "Python or its tools"
    elif find_spec(name):
        owner = "a module that is installed"
    else:
        return
    raise InputError(f"The name {name} is taken by {owner}. Choose another, such as my_{name}.")
