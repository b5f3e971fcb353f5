"""Building HTML in which every plain string stays text."""

import base64
import hashlib
import html
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources import files
from numbers import Real
from typing import Any

import pandas as pd

from bridge.report_files import PAGE_MARK

_VOID = {"img", "input", "meta"}
# Control characters, and those that turn the writing direction of the text after them.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


class Html(str):
    """Markup that is safe as it is. Any other string is escaped on its way into a page."""


Content = str | None | Iterable["Content"]


def printable(text: str, limit: int = 10_000) -> str:
    """Text that cannot disturb what stands around it."""
    cut = text if len(text) <= limit else text[: limit - 1] + "…"
    return _UNPRINTABLE.sub("\ufffd", cut)


def join(*parts: Content) -> Html:
    """The parts in a row, with None left out."""
    return Html("".join(map(_markup, parts)))


def tag(name: str, /, *children: Content, **attributes: object) -> Html:
    """An element. `class_` gives class, and `aria_label` gives aria-label."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{pairs}>" + ("" if name in _VOID else f"{join(children)}</{name}>"))


def section(title: str, *children: Content, **attributes: object) -> Html:
    """A part of the page under a heading."""
    return tag("section", tag("h2", title), children, **attributes)


def folded(title: str, *children: Content) -> Html:
    """A part that opens on a click."""
    return tag("details", tag("summary", title), children)


def badge(text: str, tone: str) -> Html:
    """A short verdict, with a sign besides its colour. The tones are good, bad, warn and plain."""
    sign = {"good": "✓ ", "bad": "✗ ", "warn": "! "}.get(tone, "")
    return tag("span", sign, text, class_=f"badge {tone}")


def notes_list(notes: Sequence[str]) -> Html | None:
    """What the reader must know about the page: what is missing, and what was thinned."""
    return (
        tag("ul", (tag("li", n) for n in dict.fromkeys(notes)), class_="notes") if notes else None
    )


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    """It scrolls if it is too wide. Numbers stand to the right."""
    body = [tag("tr", map(cell, row)) for row in rows]
    top = tag("thead", tag("tr", (tag("th", name, scope="col") for name in head)))
    return tag("div", tag("table", top, tag("tbody", body)), class_="scrolls", tabindex=0)


def cell(value: object) -> Html:
    """One value of a table."""
    if isinstance(value, Html):
        return tag("td", value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return tag("td", printable(shown(value), 500), class_="number" if is_number else None)


def shown(value: Any) -> str:
    """A value as people read it, to four digits."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "\N{EN DASH}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
    return str(value)


def counted(number: int, noun: str) -> str:
    """A number with its noun, in the singular or the plural."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def picture(data: bytes, media_type: str, description: str, caption: Content = None) -> Html:
    """An image that the page carries within itself."""
    source = f"data:{media_type};base64,{base64.b64encode(data).decode()}"
    image = tag("img", src=source, alt=printable(description))
    return tag("figure", image, tag("figcaption", caption) if caption else None)


def settings_table(title: str, scenario: Mapping[str, Any]) -> Html:
    """Every key of a scenario, as `--set` takes it."""
    return folded(title, table(("key", "value"), _flattened(scenario, "")))


def web_file(name: str) -> str:
    """One of the page's own source files."""
    return files("bridge.reporting").joinpath("web", name).read_text(encoding="utf-8")


def page(
    title: str, body: Content, versions: Mapping[str, str], scripts: Sequence[str] = ()
) -> str:
    """The whole file. Its policy lets the browser fetch nothing, and run only our script."""
    style = web_file("page.css") + (web_file("replay.css") if scripts else "")
    script = '"use strict";\n' + "\n".join(map(web_file, scripts))
    policy = (
        "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; "
        f"style-src {_hash(style)}; script-src {_hash(script)}"
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        Html(PAGE_MARK),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        Html('<link rel="icon" href="data:,">'),
        tag("style", Html(style)),
    )
    made = ", ".join(f"{name} {version}" for name, version in versions.items())
    footer = tag("footer", f"The results were made with {made}." if made else None)
    tail = tag("script", Html(script)) if scripts else None
    return "<!doctype html>" + tag(
        "html", head, tag("body", tag("main", body), footer, tail), lang="en"
    )


def _markup(part: Content) -> str:
    if part is None or isinstance(part, Html):
        return part or ""
    return html.escape(printable(part)) if isinstance(part, str) else join(*part)


def _flattened(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, json.dumps(value, ensure_ascii=False)


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
