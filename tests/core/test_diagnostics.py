"""Warnings are data: each has a code and facts, and only people read its message."""

import ast
import pickle
import re
import string
import warnings

import pytest
from systems import ROOT

from ovito_plugin import CorrelationWarning
from ovito_plugin.core.diagnostics import collecting, diagnostic, emit, joined
from ovito_plugin.core.warning_messages import MESSAGES

SOURCES = {path: path.read_text("utf-8") for path in (ROOT / "ovito_plugin").rglob("*.py")}
CODES = {key.partition("/")[0] for key in MESSAGES}


def fields_of(text):
    return {name for _, name, *_ in string.Formatter().parse(text) if name} - {"of_type"}


def test_each_warning_in_the_source_has_a_text_that_its_facts_fill():
    """Many are rare, and a missing fact would turn the warning into a crash."""
    calls = [
        node
        for text in SOURCES.values()
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("diagnostic", "warn")
        if isinstance(node.args[0], ast.Constant)
    ]
    assert len(calls) > 100
    for call in calls:
        code, facts = call.args[0].value, {each.arg: each.value for each in call.keywords}
        assert code in CODES
        if None in facts:  # Some come as a dictionary.
            continue
        cases = [node.value for node in ast.walk(facts.get("case", ast.Pass())) if isinstance(node, ast.Constant)]
        keys = [key for case in cases if (key := f"{code}/{case}") in MESSAGES]
        if "case" in facts and not cases:
            keys = [key for key in MESSAGES if key.startswith(f"{code}/")]
        for key in keys or [code]:
            assert fields_of(MESSAGES[key]) <= facts.keys(), key


def test_each_code_is_used():
    elsewhere = "".join(text for path, text in SOURCES.items() if path.name != "warning_messages.py")
    assert [code for code in CODES if f'"{code}"' not in elsewhere] == []
    assert all(re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", code) for code in CODES)


def test_the_manual_lists_every_code_with_a_remedy():
    table = (ROOT / "docs" / "warnings.md").read_text("utf-8").partition("## Codes")[2]
    rows = "".join(re.findall(r"(?m)^\| (`.*`) \| .+ \|$", table))
    assert sorted(re.findall("`(.*?)`", rows)) == sorted(CODES | {"unspecified"})


def test_code_and_facts_survive_the_way_to_another_process():
    warning = pickle.loads(pickle.dumps(diagnostic("net-charge", case="own", charge=2.0)))
    assert (warning.code, warning.facts) == ("net-charge", {"case": "own", "charge": 2.0})
    assert str(warning) == warning.message == diagnostic("net-charge", case="own", charge=2.0).message
    assert CorrelationWarning("from a script").code == "unspecified"


def test_warnings_are_joined_by_their_code_whatever_the_types_are_called():
    names = "vapour", "1.5", "of type 'x'"
    found = [diagnostic("not-diffusive", case="slope", type=name) for name in names]
    other = diagnostic("net-charge", case="own", charge=2.0)
    first, second = joined([*found, other])
    assert (first.code, first.facts["type"], first.facts["other_types"]) == ("not-diffusive", "vapour", [*names[1:]])
    assert second == other


def test_collecting_takes_ours_whatever_the_filters_say_and_leaves_others():
    with pytest.warns(UserWarning, match="foreign") as shown, collecting() as ours:
        emit(diagnostic("net-charge", case="own", charge=2.0))
        warnings.warn("foreign", stacklevel=1)
    assert [each.code for each in ours] == ["net-charge"] and len(shown) == 1
