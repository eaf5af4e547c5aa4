"""MkDocs hooks. They add the files that the manual links to outside its folder, and write the reference."""

import html
import re
from pathlib import Path

from mkdocs.structure.files import File

import ovito_plugin
from ovito_plugin.batch.options import RunOptions, SeriesOptions
from ovito_plugin.core.options import options_of
from ovito_plugin.files.options import InputOptions
from ovito_plugin.host.base import Stage, outputs_of, summary_line, trait_options

ROOT = Path(__file__).resolve().parents[1]
LINKED = "CONTRIBUTING.md", "CITATION.cff", "LICENSE", "examples/*.py", "examples/*.ovito"
LINKED += "examples/data/README.md", "tests/stored/README.md"


def on_files(files, config):
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for path in (path.relative_to(ROOT) for pattern in LINKED for path in ROOT.glob(pattern)):
        files.append(File.generated(config, path.as_posix(), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown, page, **_):
    """The site has no folder `docs`, so all these pages lie beside each other."""
    markdown = re.sub(r"\]\((docs/|\.\./)", "](", markdown.replace("](../README.md", "](index.md"))
    markdown = re.sub(r"The manual's site fills this page .*\n", "", markdown)
    if page.file.src_uri == "reference.md":
        return re.sub(r"(?m)^::: (?:ovito_plugin\.)?(\w+)$", lambda line: reference(line[1]), markdown)
    return markdown


def reference(name):
    if name == "options":
        return parameters(options_of(InputOptions) | options_of(RunOptions) | options_of(SeriesOptions))
    cls = getattr(ovito_plugin, name)
    parts = [f"`{name}`: {escaped(summary_line(cls))}", parameters(trait_options(cls))]
    if issubclass(cls, Stage):
        rows = [(f"`{output}`", sentence(text)) for output, text in outputs_of(cls).items()]
        parts.append(table(("Output", "Content"), rows))
    return "\n\n".join(parts)


def parameters(options):
    rows = []
    for name, option in options.items():
        has_default = isinstance(option.default, str | float | int | tuple)
        choices = f" The choices are {', '.join(f'`{each}`' for each in option.choices)}." if option.choices else ""
        rows.append((f"`{name}`", f"`{option.default!r}`" if has_default else "", sentence(option.help) + choices))
    return table(("Parameter", "Default", "Meaning"), rows)


def sentence(text):
    """A first word that is a name from the code keeps its case."""
    is_name = re.match(r"(\w*[\d_]\w*|auto|value|lorch)\b", text)
    return escaped(text if is_name else text[0].upper() + text[1:]) + "."


def escaped(text):
    return re.sub(r"([|*_\[])", r"\\\1", html.escape(text, quote=False))


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
