"""Measured files as people have them, and the model's fit to them."""

import gzip
import random
from functools import cache

import numpy as np
import pytest
from fuzzing import damaged
from numpy.testing import assert_allclose
from systems import SPCE, column, compute, refused, x_of

from ovito_plugin import CorrelationWarning, InputError, load, plot
from ovito_plugin import TotalScatteringModifier as Total

S, F, G = "total-structure-factor", "interference-function", "reduced-pdf"
INSTRUMENT = {"q_min": 0.6, "q_max": 18.0, "weighting": "neutron"}
GETX = (
    "[DEFAULT]\nversion = 2\ndataformat = Qnm\nmode = neutron\noutputtype = {}\nqmaxinst = 30\nqmin = 0.6\nqmax = 18\n"
)
GETX += "\n# End of config\n#### start data\n#S 1\n#L {}\n"


@cache
def heavy_water():
    return load(list(SPCE), types={"H": "D"}).compute()


@cache
def curves():
    """Every seventh point of the model itself."""
    result = compute(heavy_water(), Total(**INSTRUMENT))
    q, s = result.tables[S].xy()[::7].T
    found = {G: result.tables[G].xy()[::7, :2], F: result.tables[F].xy()[::7]}
    return found | {S: np.c_[q, s], "fq": np.c_[q, q * (s - 1)], "excess": np.c_[q, s - 1]}


def rows(kind, pattern="{:.6g} {:.8g}\n", x=1.0, y=1.0):
    return "".join(pattern.format(x * a, 0.5 * y * b, n=n) for n, (a, b) in enumerate(curves()[kind]))


def comma(text):
    return text.replace(".", ",")


def fit(path, **settings):
    return compute(heavy_water(), Total(measured_file=str(path), **settings))


STATED = {
    "a.gr": lambda: GETX.format("gr", r"r($\AA$)  G($\AA^{-2}$)") + "0 0\n" + rows(G),
    "a.sq": lambda: GETX.format("sq", r"Q($\AA^{-1}$)  S") + "0 0\n0.3 0\n" + rows(S),
    "a.fq": lambda: GETX.format("fq", r"Q($\AA^{-1}$)  F($\AA^{-1}$)") + rows("fq"),
    "renamed.dat": lambda: GETX.format("fq", "x y") + rows("fq"),
    "a.gr.gz": lambda: gzip.compress((GETX.format("gr", "r G") + rows(G)).encode()),
    "mantid.gr": lambda: (
        "#Comment: neutron, Qmin=0.6, Qmax=18\n##### start data\n#L r G(r) dr dG(r)\n" + rows(G, " {:g} {:.8g} 0 0.1\n")
    ),
    "getn.gr": lambda: (
        "bank angle blendQmin blendQmax\n"
        + " 1 145.0 2.59 37.00\n" * 6
        + "optqmax=40\n## Damp  Qmin=0.60  Qmax=18.00\n##### start data\n#S 1 - PDF from PDFgetN\n"
        + rows(G)
    ),
}
PLAIN = {
    "a.mint01": lambda: (
        "# a.mdcs01\n#  1  1001\n# 0.1E+02 0.0\n 0.25 0.0 0.0\n"
        + rows(F, " {:.7E} {:.7E} 0.1E-02\n")
        + " 18.5 0.0 0.0\n 0.0 0.0 0.0\n" * 2
    ),
    "bare.gr": lambda: rows(G),
    "bare.fq": lambda: rows("fq"),
    "a.csv": lambda: "r,G(r)\n" + rows(G, "{:g},{:.8g}\n"),
    "pandas.csv": lambda: ",Q,S(Q)\n" + rows(S, "{n},{:g},{:.8g}\n"),
    "turned.csv": lambda: "error,S(Q),Q\n" + rows(S, "0.1,{1:.8g},{0:g}\n"),
    "indented.tsv": lambda: "\tr\tG\n" + rows(G, "\t{:g}\t{:.8g}\n"),
    "german.csv": lambda: ("Probe 1;;\nQ [1/Å];S(Q);Fehler\n" + comma(rows(S, "{:g};{:.8g};\r\n"))).encode("cp1252"),
    "quoted.csv": lambda: '"r (Å)","G (Å⁻²)"\n' + comma(rows(G, '"{:g}"|"{:.8g}"\n')).replace("|", ","),
    "excel.txt": lambda: ("r\tG(r)\n\n" + comma(rows(G, "{:g}\t{:.8g}\r\n")) + "\t\nEnd\n").encode("utf-16"),
    "spaces.txt": lambda: "Q   Q[S(Q)-1]\n" + comma(rows("fq")),
    "excess.txt": lambda: "# Q  S(Q) - 1\n" + rows("excess"),
    "keen.txt": lambda: "Q, F(Q) (barn/sr/atom)\n" + rows(F, "{:g}, {:.8g}\n"),
    "fortran.sq": lambda: "125\ntitle\n" + rows(S, "{:.8E} {:.8E}\n").replace("E", "D"),
    "backwards.gr": lambda: "".join(rows(G).splitlines(keepends=True)[::-1]),
    "nm.txt": lambda: "r (nm)  G (nm^-2)\n" + rows(G, x=0.1, y=100),
    "per-nm.txt": lambda: "q/nm^-1\tS(q)\n" + rows(S, "{:g}\t{:.8g}\n", x=10),
    "interference-function.txt": lambda: '# "Wavevector Q"\tTotal\n' + rows(F),
}


@pytest.mark.parametrize("name", [*STATED, *PLAIN])
def test_each_form_gives_back_the_model(name, saved):
    result = fit(saved(name, (STATED | PLAIN)[name]()), **({} if name in STATED else INSTRUMENT))
    assert result.attributes["Comparison.scale"] == pytest.approx(0.5, abs=1e-5)
    assert result.attributes["Comparison.Rw"] < 1e-5
    assert len(x_of(result, "comparison")) - (name == "a.gr") in {len(curves()[G]), len(curves()[S])}


def test_scale_rw_and_range(saved):
    r, model = curves()[G].T
    measured = 0.8 * model + np.random.default_rng(0).normal(0, 0.1, len(r))
    path = saved("a.gr", "".join(f"{x:.6g} {y!r}\n" for x, y in zip(r.tolist(), measured.tolist(), strict=True)))
    result, kept = fit(path, compare_min=1.5, compare_max=7, **INSTRUMENT), (r >= 1.5) & (r <= 7)
    (scale,), (squares,), *_ = np.linalg.lstsq(model[kept, None], measured[kept], rcond=None)
    assert result.attributes["Comparison.scale"] == pytest.approx(scale)
    assert result.attributes["Comparison.Rw"] == pytest.approx(np.sqrt(squares / np.sum(measured[kept] ** 2)))
    expected = {"Measured": measured, "Model": scale * model, "Difference": measured - scale * model}
    for name, values in expected.items():
        assert_allclose(column(result, "comparison", name), values[kept], atol=1e-6)
    points, curve, difference, _ = plot(result, "comparison").axes[0].lines
    assert (points.get_linestyle(), curve.get_linestyle()) == ("None", "-")
    assert difference.get_ydata().max() < min(points.get_ydata().min(), curve.get_ydata().min())


def test_the_header_presets_only_what_is_not_set(saved):
    path = saved("a.gr", "#Comment: neutron, Qmin=0.6, Qmax=18, Qdamp=0.1\n" + rows(G))
    chosen = {name: value for name, value in fit(path, q_max=12).attributes.items() if name.startswith("Chosen.")}
    assert chosen == {"Chosen.cutoff": 9.31, "Chosen.q_min": 0.6, "Chosen.weighting": "neutron", "Chosen.q_damp": 0.1}
    by_hand = compute(heavy_water(), Total(**INSTRUMENT, q_damp=0.1))
    assert_allclose(column(fit(path), G), column(by_hand, G), atol=1e-7)
    assert fit(saved("a.mint01", PLAIN["a.mint01"]())).attributes["Chosen.weighting"] == "neutron"


@pytest.mark.parametrize("header", ["", "Q F(Q)\n", "x y\n"])
def test_a_curve_that_cannot_be_told_is_asked_for(header, saved):
    with refused("Set measured_kind"):
        fit(saved("a.dat", header + rows(F)))
    for kind, form in (F, F), ("reduced-structure-factor", "fq"), (S, S):
        result = fit(saved(f"{form}.dat", header + rows(form)), measured_kind=kind, **INSTRUMENT)
        assert result.attributes["Comparison.Rw"] < 1e-5


def with_line(text, number, new):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[: number - 1], new + "\n", *lines[number:]])


R = np.arange(1, 200) / 20


@pytest.mark.parametrize(
    "name, make, settings, message",
    [
        ("a.gr", lambda: "", {}, "is empty"),
        ("a.gr", lambda: b"PK\3\4\0\0\1", {}, "not a text file"),
        ("a.gr", lambda: "r\n1\n2\n3\n4\n5\n6\n", {}, "two numbers or more"),
        ("a.gr", lambda: with_line(rows(G), 40, "2.7 O.3"), {}, "Line 40 .* 'O.3' in place of a number"),
        ("a.gr", lambda: with_line(rows(G), 2, "0.07 O.3"), {}, "Line 2 .* 'O.3' in place of a number"),
        ("a.gr", lambda: with_line(rows(G), 40, "2.7 1 000.3"), {}, "Line 40 .* has 3 numbers"),
        ("a.gr", lambda: 2 * rows(G), {}, "Keep one curve"),
        ("a.gr", lambda: comma(rows(G, "{:.2f},{:.3f}\n")), {}, "decimals need a point"),
        ("a.gr", lambda: "".join(f"{r} {1 + np.sin(3 * r) / (1 + r)}\n" for r in R), {}, r"as g\(r\) is"),
        ("a.gr", lambda: "".join(f"{r} {np.sin(r) if r > 1 else -0.4}\n" for r in R), {}, "Keen's G"),
        ("a.fq", lambda: f"{len(curves()[F])}\ntitle\n" + rows(F), {}, "Set measured_kind"),
        ("a.dat", lambda: "Q S\n" + rows(S), {"measured_kind": G}, "has a column 'Q'"),
        ("a.gr", lambda: rows(G), {"compare_min": 30}, "has no curve between"),
        ("a.gr", lambda: rows(G), {"compare_min": 3, "compare_max": 2}, "must be greater"),
    ],
)
def test_refusals(name, make, settings, message, saved):
    with refused(message):
        fit(saved(name, make()), **settings)


def test_a_missing_file(command):
    assert "does not exist" in command("total-scattering", *SPCE, "--measured-file", "no.gr", status=2).err


@pytest.mark.parametrize(
    "name, make, settings, message",
    [
        ("a.gr", lambda: with_line(rows(G), 40, "2.7 nan"), {}, "Left out 1 line.* first line 40"),
        ("a.gr", lambda: with_line(rows(G, "{:g},{:g},0.1\n"), 1, ",0.5,0.1"), {}, "Left out 1 line.* first line 1"),
        ("a.gr", lambda: rows(G, "{:g};{:g}\n") + "#DIV/0!;1", {}, "Left out 1 line"),
        ("a.sq", lambda: rows("excess"), {}, r"compared as S\(Q\) - 1"),
        ("a.gr", lambda: rows(G), {"cutoff": 5, "compare_max": 8}, "Raise cutoff"),
        ("a.gr", lambda: "mode = xray\n" + rows(G), {}, "but 'a.gr' says xray"),
        ("a.fq", lambda: rows("fq", y=-1), {}, "upside down"),
    ],
)
def test_warnings(name, make, settings, message, saved):
    with pytest.warns(CorrelationWarning, match=message):
        assert fit(saved(name, make()), **INSTRUMENT, **settings).attributes["Comparison.Rw"] < 0.02


def test_a_checkpoint_is_not_mixed_with_other_bins(saved, command, interrupt, tmp_path):
    path = saved("a.gr", STATED["a.gr"]())
    arguments = "total-scattering", *SPCE, "--last-frame", 5, "--measured-file", path, "-o", tmp_path
    interrupt(3)
    command(*arguments, status=130)
    path.write_text(STATED["a.gr"]().replace("qmax = 18", "qmax = 15"))
    assert "other contents of measured_file" in command(*arguments, "--resume", status=2).err


@pytest.mark.filterwarnings("ignore::ovito_plugin.CorrelationWarning")
def test_damage_gives_a_finite_fit_or_a_reason(saved):
    endings = set()
    for seed, name in enumerate(["a.gr", "a.mint01", "german.csv"] * 20):
        content = (STATED | PLAIN)[name]()
        path = saved(
            f"{seed}{name}", damaged(content.encode() if isinstance(content, str) else content, random.Random(seed))
        )
        try:
            endings.add(bool(np.isfinite(fit(path, cutoff=4).attributes["Comparison.Rw"])))
        except InputError:
            endings.add("refused")
    assert endings == {True, "refused"}
