"""A MkDocs hook that adds the README to the site as its overview, so that it is written once."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).parents[1]
_OVERVIEW = "overview.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (_ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    for name in ("LICENSE", "CITATION.cff"):
        readme = readme.replace(f"]({name})", f"]({name}.txt)")
        files.append(File.generated(config, f"{name}.txt", abs_src_path=str(_ROOT / name)))
    files.append(File.generated(config, _OVERVIEW, content=readme))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """The page, with its links to the README turned into links to the overview."""
    return markdown.replace("../README.md", _OVERVIEW)
