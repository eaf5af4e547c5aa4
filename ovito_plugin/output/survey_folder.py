"""A survey's folder: report.html and survey.json, beside a folder for each analysis."""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path

from ..core.errors import InputError
from .atomic import flush, parts_for, put_in_place
from .folder import remove_results, require_writable
from .survey_page import Findings, survey_page

FORMAT_VERSION = 1
_NAMES = _REPORT, _INDEX = "report.html", "survey.json"


class SurveyFolder:
    def __init__(self, path: Path | None, overwrite: bool, analyses: Sequence[str]) -> None:
        """It refuses at once what would fail only after the work."""
        if path is None:
            raise InputError("A survey writes a report. Name its folder with --output.")
        require_writable(path)
        self._path = path
        if (path / "results.json").exists():
            raise InputError(f"'{path}' holds the results of one analysis. Choose another --output.")
        own = [inner for name in analyses for folder in path.glob(f"{name}*/") for inner in folder.glob("*")]
        if not overwrite and (own or any((path / name).exists() for name in _NAMES)):
            raise InputError(f"'{path}' already holds results. Add --overwrite, or choose another --output.")

    def write(self, findings: Findings, files: Sequence[str], line: str) -> None:
        """The results of an earlier survey that this one leaves out must not stay, to be taken for its own."""
        folders = [section.folder for section in findings.sections]
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            earlier = json.loads((self._path / _INDEX).read_text(encoding="utf-8"))["analyses"]
            for path in self._path.iterdir():
                if path.name in earlier and path.name not in folders:
                    remove_results(path)
        index = {
            "format_version": FORMAT_VERSION,
            "command": line,
            "analyses": {
                section.folder: {"command": section.command, "headlines": [value.name for value in section.values]}
                for section in findings.sections
            },
            "left_out": [{"title": title, "reason": why, "failed": failed} for title, why, failed in findings.left_out],
            "warnings": findings.all_warnings(),
        }
        with parts_for(self._path, _NAMES) as parts:
            parts[0].write_text(survey_page(findings, files, line), encoding="utf-8")
            parts[1].write_text(json.dumps(index, indent=2) + "\n", encoding="utf-8")
            flush(parts)
            put_in_place(parts, self._path, _NAMES)
