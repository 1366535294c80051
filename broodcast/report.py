"""The HTML report: one file, with no script and nothing to fetch."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import jinja2

from broodcast.descriptions import describe, heading
from broodcast.display import Block, Heading, Table

if TYPE_CHECKING:
    from broodcast.results import Comparison, Runs

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("broodcast"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.tests["heading"] = lambda block: isinstance(block, Heading)
_TEMPLATES.tests["table"] = lambda block: isinstance(block, Table)


def fragment(blocks: Sequence[Block]) -> str:
    return _TEMPLATES.get_template("blocks.html").render(blocks=blocks)


def page(
    result: Runs | Comparison, pictures: Sequence[tuple[bytes, str]], versions: Mapping[str, str]
) -> str:
    """`pictures` are SVG files with their captions."""
    return _TEMPLATES.get_template("report.html").render(
        title=heading(result.model).text,
        findings=[block for block in result._findings() if not isinstance(block, Heading)],
        pictures=[(base64.b64encode(svg).decode(), caption) for svg, caption in pictures],
        model=describe(result.model),
        seed=result.seed,
        versions=versions,
    )
