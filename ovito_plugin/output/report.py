"""report.html: one page that needs no other file, and runs no code."""

import base64
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..core import Results, abridged
from .formatting import chosen_settings, headlines, rows_by_point, statements

_MOST_PLOTS, _MOST_ROWS, _MOST_POINTS = 24, 60, 500
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1e21; background: #fff; max-width: 72rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin-top: 1.8rem; border-bottom: 1px solid #d6d9dd; font-size: 1.15rem }
th, td { padding: .15rem 1.5rem .15rem 0; text-align: left; vertical-align: top; font-weight: normal }
th, figcaption, .input { color: #555b63 } td { font-variant-numeric: tabular-nums } a { color: #0b5cad }
.opening { font-size: 1.1rem; margin-bottom: .3rem } .input { margin: .2rem 0 }
.warning { background: #fff5dc; border-left: 4px solid #d99a00; padding: .5rem .8rem }
.plots { display: flex; flex-wrap: wrap; gap: 1.2rem } figure { margin: 0; max-width: 100% }
img { max-width: 100%; max-height: 22rem } figure:first-child img { max-height: 30rem }
.points { font-size: .9rem; overflow-wrap: normal }
pre { background: #f3f4f6; padding: .8rem; white-space: pre-wrap } summary { cursor: pointer; margin: .5rem 0 }
"""
# Whatever slipped through unescaped could still load or run nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def plotted(results: Results) -> list[str]:
    """The outputs whose pictures the page shows, the most telling first."""
    names = [name for name in results.named_outputs if name not in results.minor]
    ends = [("series-fit",), ("series",) * ("series" in names), ("-connected",), ("-overview", "-map")]
    return sorted(names, key=lambda name: [not name.endswith(own) for own in ends])[:_MOST_PLOTS]


def report(results: Results, record: Mapping[str, Any], pictures: Mapping[str, bytes], folder: Path) -> str:
    """`record` is what results.json holds, and `pictures` are PNG images by the name of their output."""
    headline = [(each.title, each.text) for each in headlines(results)[:_MOST_ROWS]]
    everything, given = [(f"{each.title} ({each.name})", each.text) for each in statements(results)], record["input"]
    files, guessed = abridged(given["files"], 3) or "data in memory", "; ".join(record["guessed"])
    parts = [
        f'<h1>{text(record["title"])}</h1><p class="opening">{text(record["description"])}</p>',
        f'<p class="input">From {text(files)}</p>',
        f'<p class="input">{text(results.time_source)}</p>' if results.time_source else "",
        f'<p class="input">Chosen from the data: {text(chosen_settings(results))}.</p>' if results.chosen else "",
        *map(warning, record["warnings"]),
        f'<p class="input">Guessed, as the input does not state them: {text(guessed)}.</p>' if guessed else "",
        f"<h2>Results</h2>{rows_of(headline)}" if headline else "",
        _folded("All values, with their names", everything),
        '<h2>Plots</h2><div class="plots">' if pictures else "",
        *(_figure(name, results.named_outputs[name].title, picture) for name, picture in pictures.items()),
        "</div>" if pictures else "",
        _points(results, record, folder),
        f"<h2>Files</h2><p>{' · '.join(map(_link, ['results.json', *record['files']]))}</p>",
        f"<h2>To repeat this run</h2><p>In {text(Path.cwd())}:</p><pre>{text(record['command'])}</pre>",
        _folded("Input", [(name, value) for name, value in given.items() if value]),
        _folded("Settings", list(record["settings"].items())),
        _folded("Versions", list(record["versions"].items())),
    ]
    return page(f"{record['title']}: {files}", parts)


def _points(results: Results, record: Mapping[str, Any], folder: Path) -> str:
    """Of a series. A label leads to the point's own report."""
    if not (rows := rows_by_point(results, record, _MOST_POINTS, is_brief=False)):
        return ""
    header, folders = rows[0], {point["label"]: point["folder"] for point in record["series"]["points"]}
    lines = ["".join(f"<th>{text(title)}</th>" for title in header)]
    for label, *values in rows[1:]:
        has_own = folders[label] and (folder / folders[label] / "report.html").exists()
        link = f'<a href="{quote(folders[label])}/report.html">{text(label)}</a>' if has_own else text(label)
        span = f' colspan="{len(header) - 1}"' if len(values) < len(header) - 1 else ""
        lines.append(f"<td>{link}</td>" + "".join(f"<td{span}>{text(value)}</td>" for value in values))
    return f'<h2>Points</h2><table class="points">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'


def page(title: str, parts: list[str], style: str = "") -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{text(title)}</title><style>{_STYLE}{style}</style></head>\n<body>\n"
        + "\n".join(filter(None, parts))
        + "\n</body></html>\n"
    )


def text(value: Any) -> str:
    """A file's name may hold bytes that are no text."""
    plain = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return escape(plain.encode(errors="backslashreplace").decode())


def warning(message: object) -> str:
    return f'<p class="warning"><b>Warning.</b> {text(message)}</p>'


def image(title: str, png: bytes) -> str:
    return f'<img alt="{text(title)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def rows_of(values: list[tuple[str, Any]]) -> str:
    rows = (f"<tr><th>{text(name)}</th><td>{text(value)}</td></tr>" for name, value in values)
    return f"<table>{''.join(rows)}</table>"


def _folded(title: str, values: list[tuple[str, Any]]) -> str:
    return f"<details><summary>{title}</summary>{rows_of(values)}</details>" if values else ""


def _link(name: str) -> str:
    return f'<a href="{quote(name)}">{text(name)}</a>'


def _figure(name: str, title: str, picture: bytes) -> str:
    return f"<figure>{image(title, picture)}<figcaption>{_link(name + '.txt')}</figcaption></figure>"
