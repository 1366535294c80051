"""The HTML report: one file, with no script and nothing to fetch."""

import base64
from collections.abc import Mapping, Sequence

import jinja2

from broodcast.output.blocks import Block, Heading, Table
from broodcast.output.descriptions import describe
from lifecycles.model import Model

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("broodcast.output"),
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
    findings: Sequence[Block],
    pictures: Sequence[tuple[bytes, str]],
    appendix: Sequence[Block],
    model: Model | None,
    seed: int | None,
    versions: Mapping[str, str],
) -> str:
    """The first finding is the title. `pictures` are SVG files with their captions."""
    title, *rest = findings
    assert isinstance(title, Heading)
    return _TEMPLATES.get_template("report.html").render(
        title=title.text,
        findings=rest,
        pictures=[(base64.b64encode(svg).decode(), caption) for svg, caption in pictures],
        model=describe(model) if model else None,
        appendix=appendix,
        seed=seed,
        versions=versions,
    )
