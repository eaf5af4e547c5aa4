import re

import numpy as np
import periodictable
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import (
    DATA,
    LIQUID,
    assert_same_folders,
    assert_same_tables,
    boundaries,
    coarse,
    codes,
    column,
    compute,
    fcc,
    gas,
    liquid,
    periodic_boundaries,
    quietly,
    random_system,
    refused,
    rotation,
    seeds,
)

from ovito_plugin import CorrelationWarning, SpatialCorrelationFunctionModifier
from ovito_plugin import StaticStructureFactorModifier as Sq
from ovito_plugin.engines.fourier import exact as fourier
from ovito_plugin.host.reading.particles import read_cell

pytestmark = coarse

S, FABER = "static-structure-factor", "faber-ziman"
NAMES = np.array(["Cs"] * 10 + ["H"] * 20)


def assert_plain_sum(system, weighting="none", q_min=0.0, q_max=7.0):
    modifier = Sq(q_min=q_min, q_max=q_max, bins=23, weighting=weighting, apply_window=False)
    result = compute(system.data(Particle_Type=NAMES), modifier)
    vectors = slow.wave_vectors(system, q_max)
    q = np.linalg.norm(vectors, axis=1)
    a, b = (slow.fourier(system, vectors, name == NAMES) for name in ("Cs", "H"))
    fa, fb = (
        {"none": 1, "xray": element.xray.f0(q), "neutron": element.neutron.b_c}[weighting]
        for element in (periodictable.Cs, periodictable.H)
    )
    cross = (a * b.conj()).real
    expected = {
        (S, "Total"): abs(fa * a + fb * b) ** 2 / (10 * fa**2 + 20 * fb**2),
        (S, "Cs-Cs"): abs(a) ** 2 / 10,
        (S, "Cs-H"): cross / np.sqrt(200),
        (S, "H-H"): abs(b) ** 2 / 20,
        (FABER, "Cs-Cs"): 1 + 30 * (abs(a) ** 2 - 10) / 100,
        (FABER, "Cs-H"): 1 + 30 * cross / 200,
    }
    for name, values in expected.items():
        means = slow.bin_means(q, values, q_min, q_max, 23, np.nan)
        assert_allclose(column(result, *name), means, rtol=1e-6, atol=1e-6)


@given(seeds, boundaries, st.sampled_from(["none", "xray", "neutron"]), st.floats(0, 3))
def test_it_is_the_plain_fourier_sum(seed, pbc, weighting, q_min):
    assert_plain_sum(random_system(seed, 30, pbc), weighting, q_min)


@pytest.mark.parametrize("lengths", [(8, 9, 7), (200, 0.5, 3), (30, 40)])
def test_tiles_add_up(lengths, monkeypatch):
    monkeypatch.setattr(fourier, "_MODES_PER_TILE", 300)
    assert_plain_sum(gas(0, 30, lengths))


def test_a_large_cell_is_as_exact():
    assert_plain_sum(gas(0, 30, (25, 26, 27)))


@given(seeds, periodic_boundaries, st.sampled_from([1e-10, 1.0]))
def test_order_rotation_shift_and_unit_do_not_matter(seed, pbc, unit):
    system = random_system(seed, 30, pbc)
    other = system.moved_to(system.positions[::-1] + 0.77).transformed(unit * rotation(seed, system.dim))
    result = compute(other.data(Particle_Type=np.arange(30)[::-1] % 3), Sq(q_max=6 / unit))
    expected = compute(system.data(Particle_Type=np.arange(30) % 3), Sq(q_max=6))
    assert_allclose(column(result, S), column(expected, S), atol=1e-6)


def test_bragg_peaks():
    """Of the 14 shortest wave vectors of the cubic cell beyond (110), only the eight (111) scatter."""
    s = column(compute(fcc(1, 2 * np.pi).data(), Sq(q_min=0.9, q_max=2.1, bins=4)), S, "Total")
    assert_allclose(s, [0, 0, 4, 4], atol=1e-7)


@pytest.mark.parametrize("pbc", [True, False, (True, False, True)])
@pytest.mark.parametrize("window", [True, False])
def test_what_tends_to_what(pbc, window):
    data = gas(0, 3000, (30, 30, 30), pbc).data(Particle_Type=np.arange(3000) % 3 > 0)
    result = compute(data, Sq(bins=2, q_max=8, apply_window=window))
    assert_allclose(column(result, S), [[1, 1, 0, 1]] * 2, atol=0.06)
    assert_allclose(column(result, FABER), 1, atol=0.17)


@pytest.mark.parametrize("corrected", [True, False])
def test_open_cells_are_treated_as_by_the_main_modifier(corrected):
    data = random_system(0, 200, (False, True, False)).data(Particle_Type=np.arange(200) % 2)
    main = SpatialCorrelationFunctionModifier(grid_spacing=0.5, reciprocal_method="exact", edge_correction=corrected)
    table = compute(data, main).tables["correlation-structure-factor"]
    result = compute(data, Sq(q_max=table.interval[1], bins=len(table.y), edge_correction=corrected))
    assert_allclose(np.nan_to_num(column(result, S, "Total")), table.y, atol=1e-6)


def test_partial_off_keeps_the_weighted_total():
    on, off = (compute(DATA / "NaCl.POSCAR", Sq(weighting="xray", partial=partial)) for partial in (True, False))
    assert set(off.tables) == {S, f"{S}-vectors"}
    assert_allclose(column(off, S, "Total"), column(on, S, "Total"))


def test_labels_of_isotopes_ions_and_sites():
    def total(names, weighting):
        return compute(gas(0, 30, (6, 6, 6)).data(Particle_Type=names * 15), Sq(weighting=weighting, partial=False))

    plain = total(["O", "H"], "xray")
    assert_same_tables(total(["O_s", "H1"], "xray"), plain)
    assert_same_tables(total(["O", "D"], "xray"), plain)
    for one, other in (
        (total(["O1-", "H"], "xray"), plain),
        (total(["O", "D"], "neutron"), total(["O", "H"], "neutron")),
    ):
        assert np.nanmax(np.abs(column(one, S) - column(other, S))) > 0.005
    for name in "CA", "Xx", "1":
        with refused(f"type '{name}' names no chemical element"):
            total(["O", name], "neutron")
    with refused("No X-ray form factor is known for 'H5\\+'"):
        total(["O", "H5+"], "xray")
    with refused("no particle property 'Particle Type'"):
        compute(gas(0, 9, (6, 6, 6)).data(), Sq(weighting="xray"))
    with refused("beyond the X-ray form factors"):
        compute(DATA / "NaCl.POSCAR", Sq(weighting="xray", q_max=80))


def test_a_box_in_other_units():
    data = gas(0, 9, (1e4, 1e4, 1e4)).data()
    with refused("q_max = 10 is too large") as error:
        compute(data, Sq())
    largest = float(re.search(r"Use (\S+) or", str(error.value))[1])
    fourier.require_affordable(read_cell(data), largest)
    with refused("too large"):
        fourier.require_affordable(read_cell(data), 1.01 * largest)
    with pytest.warns(CorrelationWarning, match="No wave vector"):
        assert np.isnan(column(compute(gas(0, 9, (1e-9,) * 3).data(), Sq()), S)).all()


def test_averaging_over_a_changing_cell_and_types():
    frames = [gas(0, 30, (5, 5, 5)).data(Particle_Type=NAMES), gas(1, 20, (6, 6, 6)).data(Particle_Type=["H"] * 20)]
    result, singles = compute(frames, Sq(average_frames=True)), [compute(frame, Sq()) for frame in frames]
    both = np.ma.masked_invalid([column(single, S, "H-H") for single in singles])
    assert_allclose(column(result, S, "H-H"), both.mean(axis=0).filled(np.nan))
    assert_allclose(column(result, S, "Cs-H"), column(singles[0], S, "Cs-H"))


@pytest.mark.programs
def test_workers_with_fewer_threads_give_the_serial_result(command, tmp_path):
    for jobs in 1, 2:
        command("sq", LIQUID, "--q-max", 25, "--last-frame", 3, "-j", jobs, "-o", tmp_path / str(jobs))
    assert_same_folders(tmp_path / "1", tmp_path / "2")
    s = np.loadtxt(tmp_path / "1" / f"{S}.txt")
    assert s[np.nanargmax(s[:, 1]), 0] == pytest.approx(6.8, abs=0.2)
    assert_allclose(s[:, 1], np.mean([column(compute(liquid(n), Sq(q_max=25)), S, "Total") for n in range(4)], axis=0))


@pytest.mark.parametrize("element, wavelength", [("Gd", 0), ("Sm", 0), ("Gd", 0.5), ("B", 0)])
def test_a_nucleus_that_absorbs_has_a_complex_length(element, wavelength):
    system, neutron = gas(0, 30, (6, 7, 8)), getattr(periodictable, element).neutron
    source = system.data(Particle_Type=[element] * 10 + ["N"] * 20)
    result = quietly("sq", source, weighting="neutron", wavelength=wavelength, q_max=4, bins=8)
    own = neutron.scattering_by_wavelength(wavelength)[0] if wavelength else neutron.b_c_complex
    lengths, vectors = np.repeat([own, periodictable.N.neutron.b_c], [10, 20]), slow.wave_vectors(system, 4)
    plain = np.abs(np.exp(1j * vectors @ system.positions.T) @ lengths) ** 2 / (np.abs(lengths) ** 2).sum()
    expected = slow.bin_means(np.linalg.norm(vectors, axis=1), plain, 0, 4, 8, np.nan)
    assert_allclose(result.tables[S]["Total"], expected, rtol=1e-6)
    assert ("wavelength-dependent" in codes(result)) == (element != "B" and not wavelength)
