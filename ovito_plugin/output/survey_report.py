"""What a survey has found, and its files: report.html and survey.json, beside a folder for each analysis."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from ..core import InputError, Results, Warnings, abridged, diagnostic
from ..core.diagnostics import CorrelationWarning, amended
from ..core.results import Table
from .atomic import flush, parts_for, put_in_place
from .folder import SURVEY_INDEX, json_text, occupied, remove_survey, require_writable, stored_warnings
from .formatting import Statement
from .report import image, page, text, warning

_STYLE = """
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 30rem), 1fr)); gap: 1rem 2rem }
.cards section { min-width: 0 } .cards img, .cards figure:first-child img { max-height: 21rem }
h3 { margin: .8rem 0 .2rem; font-size: 1rem } .cards p { margin: .3rem 0 } figcaption { color: inherit }
.cards pre { margin: .3rem 0; padding: .4rem .6rem; font-size: .8rem } .cards .warning { font-size: .85rem }
.values td:nth-child(2) { font-weight: 600 } .left th { min-width: 9rem }
"""
_FEWEST_POINTS = 3


class Picture(NamedTuple):
    title: str
    png: bytes
    sentence: str


@dataclass
class Section:
    analysis: str
    folder: str
    title: str
    command: str
    values: list[Statement]
    pictures: list[Picture]
    note: str
    warnings: Warnings
    has_warnings: bool = False  # Also if its warnings stand at the top.


class LeftOut(NamedTuple):
    title: str
    reason: str
    has_failed: bool = False


@dataclass
class Findings:
    opening: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    warnings: Warnings = field(default_factory=list)  # About the input, or from several analyses.
    sections: list[Section] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)

    def gather_warnings(self, of_input: Warnings) -> None:
        """One that several analyses give is said once, at the top."""
        givers: dict[CorrelationWarning, list[str]] = {}
        for section in self.sections:
            for each in section.warnings:
                givers.setdefault(_without_counts(each), []).append(section.title)
        shared = {each: ", ".join(titles) for each, titles in givers.items() if len(titles) > 1}
        said = set(map(_without_counts, of_input))
        self.warnings = list(dict.fromkeys(of_input))
        self.warnings += [amended(each, f"{who}: {{}}") for each, who in shared.items() if each not in said]
        for section in self.sections:
            section.has_warnings = bool(section.warnings)
            section.warnings = [each for each in section.warnings if _without_counts(each) not in shared]

    def all_warnings(self) -> Warnings:
        own = [amended(each, f"{section.title}: {{}}") for section in self.sections for each in section.warnings]
        failed = [diagnostic("analysis-failed", title=title, reason=why) for title, why, has in self.left_out if has]
        return [*self.warnings, *own, *failed]

    def lines(self) -> list[str]:
        """For the terminal."""
        values = [str(value) for section in self.sections for value in section.values]
        notes = [f"{section.title}: {section.note}" for section in self.sections if section.note]
        left_out = [f"  {each.title}: {_reason(each)}" for each in self.left_out]
        return [*self.opening, "", *values, *[""] * bool(values), *notes, "Left out:", *left_out]


def pictures_of(
    results: Results, sentences: Mapping[str, str], drawn: Mapping[str, bytes], has_values: bool
) -> list[Picture]:
    """Those that show something. If the survey gives no values, they are drawn without captions and fits."""
    from . import plots

    found = []
    for name, sentence in sentences.items():
        output = results.named_outputs.get(name)
        if output is None or np.isfinite(output.measured.reshape(len(output.y), -1)).any(axis=1).sum() < _FEWEST_POINTS:
            continue
        png = drawn.get(name)
        if isinstance(output, Table) and output.caption and not has_values:
            png, output = None, replace(output, caption=(), fits=())
        if png is None:
            plots.plot(output, buffer := io.BytesIO(), "png", results.units)
            png = buffer.getvalue()
        found.append(Picture(output.title, png, sentence))
    return found


def survey_page(findings: Findings, files: Sequence[str], line: str) -> str:
    values = [
        f'<tr><th>{text(value.title)}</th><td>{text(value.text)}</td><td><a href="#{quote(section.folder)}">'
        f"{'plot, and a warning' if section.has_warnings else 'plot' if section.pictures else 'command'}</a></td></tr>"
        for section in findings.sections
        for value in section.values
    ]
    left_out = [f"<tr><th>{text(each.title)}</th><td>{text(_reason(each))}</td></tr>" for each in findings.left_out]
    parts = [
        f"<h1>Survey of {text(', '.join(Path(name).name for name in files[-1:]))}</h1>",
        f'<p class="opening">{text(findings.opening[0])}</p>',
        *(f'<p class="input">{text(remark)}</p>' for remark in findings.opening[1:]),
        f'<p class="input">Guessed: {text("; ".join(findings.guesses))}.</p>' if findings.guesses else "",
        *map(warning, findings.warnings),
        f'<h2>Results</h2><table class="values">{"".join(values)}</table>' if values else "",
        '<h2>Plots</h2><p class="input">Bands and ± are one standard error. Each command gives what stands above it; '
        'change its options to refine that.</p><div class="cards">',
        *map(_card, sorted(findings.sections, key=lambda section: not section.pictures)),
        f'</div><h2>Left out</h2><table class="left">{"".join(left_out)}</table>',
        f"<h2>To repeat this survey</h2><p>In {text(Path.cwd())}:</p><pre>{text(line)}</pre>",
    ]
    return page(f"Survey: {abridged(files, 3)}", parts, _STYLE)


def _without_counts(given: CorrelationWarning) -> CorrelationWarning:
    """Without the number of the frames that gave it, which differs between analyses."""
    return diagnostic(given.code, **given.facts)


def _reason(left_out: LeftOut) -> str:
    return ("It failed. " if left_out.has_failed else "") + left_out.reason


def _card(section: Section) -> str:
    parts = [
        f'<section id="{quote(section.folder)}"><h3>{text(section.title)} · '
        f'<a href="{quote(section.folder)}/report.html">all its results</a></h3>',
        *(
            f"<figure>{image(each.title, each.png)}<figcaption>{text(each.sentence)}</figcaption></figure>"
            for each in section.pictures
        ),
        f'<p class="input">{text(section.note)}</p>' if section.note else "",
        *map(warning, section.warnings),
        f"<pre>{text(section.command)}</pre></section>",
    ]
    return "".join(parts)


FORMAT_VERSION = 1
_NAMES = _REPORT, _INDEX = "report.html", SURVEY_INDEX


class SurveyFolder:
    def __init__(self, path: Path | None, overwrite: bool, analyses: Sequence[str]) -> None:
        """It refuses at once what would fail only after the work."""
        if path is None:
            raise InputError("A survey writes a report. Name its folder with --output.")
        require_writable(path)
        self._path = path
        if (path / "results.json").exists():
            raise InputError(f"'{path}' holds the results of one analysis. Choose another --output.")
        self._analyses, self._begun = analyses, list[str]()
        if not overwrite and (self._result_folders() or any((path / name).exists() for name in _NAMES)):
            raise occupied(path)

    def _result_folders(self) -> list[str]:
        """Those with a name that a survey could give them."""
        patterns = [f"{name}{ending}/results.json" for name in self._analyses for ending in ("", "-*")]
        return sorted({path.parent.name for pattern in patterns for path in self._path.glob(pattern)})

    def begin(self, folder: str) -> None:
        """Before an analysis is written. An earlier survey goes first, and an interrupted one stays marked as such."""
        if not self._begun:
            remove_survey(self._path)
        self._begun.append(folder)
        index = {"format_version": FORMAT_VERSION, "complete": False, "analyses": {name: {} for name in self._begun}}
        with parts_for(self._path, [_INDEX]) as parts:
            parts[0].write_text(json_text(index), encoding="utf-8")
            put_in_place(parts, self._path, [_INDEX])

    def write(self, findings: Findings, files: Sequence[str], line: str) -> None:
        if others := [name for name in self._result_folders() if name not in self._begun]:
            findings.opening.append(f"These folders hold other results, and are not part of it: {', '.join(others)}.")
        index = {
            "format_version": FORMAT_VERSION,
            "complete": True,
            "command": line,
            "analyses": {
                section.folder: {"command": section.command, "headlines": [value.name for value in section.values]}
                for section in findings.sections
            },
            "left_out": [{"title": title, "reason": why, "failed": failed} for title, why, failed in findings.left_out],
            **stored_warnings(findings.all_warnings()),
        }
        with parts_for(self._path, _NAMES) as parts:
            parts[0].write_text(survey_page(findings, files, line), encoding="utf-8")
            parts[1].write_text(json_text(index), encoding="utf-8")
            flush(parts)
            put_in_place(parts, self._path, _NAMES)
