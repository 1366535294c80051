"""A MkDocs hook that makes the README the site's front page, so that it is written only once."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (_ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    for name in ("LICENSE", "CITATION.cff"):
        readme = readme.replace(f"]({name})", f"]({name}.txt)")
        files.append(File.generated(config, f"{name}.txt", abs_src_path=str(_ROOT / name)))
    files.append(File.generated(config, "index.md", content=readme))
    return files
