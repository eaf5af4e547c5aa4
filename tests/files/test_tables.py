"""Tables of coordinates: what their columns mean, across frames and files, and at unusual sizes."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from systems import contents, refused

from ovito_plugin import CorrelationWarning, from_arrays, load

ROWS = "".join(f"{n // 100},{n % 100},{n % 7}.5,{n % 11}.25,a\n" for n in range(5000))
names = st.text('ab#,;"\n\t é', min_size=1, max_size=6).filter(
    lambda text: text == text.strip() and text[:2] not in ("#", "# ", "#\t")
)


@pytest.mark.filterwarnings("ignore:.*spell them alike")
@given(st.lists(names, min_size=1, max_size=8), st.sampled_from([",", ";", "\t"]), st.booleans(), st.booleans())
def test_whatever_pandas_writes_comes_back(tmp_path_factory, types, delimiter, index, quote_all):
    positions = np.random.default_rng(0).normal(size=(len(types), 3))
    path = tmp_path_factory.mktemp("table") / "a.csv"
    table = pd.DataFrame({"type": types} | dict(zip("xyz", positions.T, strict=True)))
    table.to_csv(path, sep=delimiter, index=index, quoting=int(quote_all), decimal="," if delimiter == ";" else ".")
    ((_, found, found_types),) = contents(path)
    assert found_types == types
    assert_allclose(found[:], positions, rtol=1e-12)


def test_types_identifiers_and_texts_mean_the_same_in_all_files(saved):
    first = saved("0.csv", "id,type,x,y,state\np2,B,0,0,on\np10,A,1,1,off\n")
    second = saved("1.csv", "id,type,x,y,state\np1,C,0,0,new\np10,A,1,1,off\np2,B,2,2,on\n")
    one, other = (load([first, second]).compute(frame).particles for frame in (0, 1))
    for name in "Particle Identifier", "Particle Type", "state":
        assert other[name][...].tolist()[:0:-1] == one[name][...].tolist()
        assert other[name][0] not in one[name][...]


def test_large_identifiers_stay_apart(saved):
    ids = [2**62 + 1, 2**62 + 2]
    assert (
        load(saved("a.csv", "id,x,y\n{},0,0\n{},1,1\n".format(*ids))).compute().particles.identifiers[...].tolist()
        == ids
    )
    path = saved("b.csv", f"id,type,x,y\n{2**64 - 1},{2**32 + 1},0,0\n{2**64 - 2},1,1,1\n")
    assert len(set(load(path).compute().particles.identifiers[...])) == 2
    assert contents(path)[0][2] == [str(2**32 + 1), "1"]


@pytest.mark.parametrize(
    "properties",
    [
        {"Particle_Type": [2**32 + 1, 1]},
        {"Particle_Identifier": np.array([2**63 + 1, 1], np.uint64)},
        {"Periodic_Image": [[2**31, 0, 0], [0, 0, 0]]},
        {"label": [2**70, 1]},
    ],
)
def test_from_arrays_does_not_wrap_integers(properties):
    with refused("integers cannot hold"):
        from_arrays(np.eye(2), 5, **properties)


def test_from_arrays_keeps_what_fits():
    particles = from_arrays(
        np.eye(2), 5, Particle_Identifier=[2**62 + 1, 3], label=np.array([2**40, 1], np.uint64)
    ).particles
    assert (particles.identifiers[0], particles["label"][0]) == (2**62 + 1, 2**40)
    one, other = (
        from_arrays(np.eye(2), 5, Particle_Identifier=ids).particles.identifiers for ids in (["a", "b"], ["c", "a"])
    )
    assert one[0] == other[1] != other[0]
    with refused("fractional"):
        from_arrays(np.eye(2), 5, Particle_Identifier=[1.5, 1.25])


@pytest.mark.parametrize(
    "name, value", [("Velocity", "2.5"), ("Force", "2.5"), ("Cluster", "2.5"), ("Color", "red"), ("Position", "3")]
)
def test_a_column_with_one_of_ovitos_names(name, value, saved):
    prop = load(saved("a.csv", f"x,y,{name}\n1,2,{value}\n")).compute().particles[name.lower()]
    assert prop.type_by_id(prop[0]).name == value if value == "red" else prop[0] == float(value)


def test_rows_that_are_not_what_they_seem(saved):
    assert len(contents(saved("a.csv", 'frame,x,y\n0,1,1\n#0,2,2\n# a "note\n0,3,3\n'))[0][1]) == 2
    with refused("Line 2.*nothing usable in the column 'x'"):
        load(saved("a.csv", "frame,x,y\n0,,\n0,3,3\n"))
    with refused("Line 4.*'oops' in the column 'y'"):
        load(saved("a.csv", 'x,y,note\n1,1,"a\nb"\n3,oops,c\n'))
    with refused("Line 2.*quote that is never closed"):
        load(saved("a.csv", 'x,y,note\n1,1,"a\n2,2,b\n'))
    with pytest.warns(CorrelationWarning, match="not a row of the table"):
        assert len(contents(saved("a.csv", "frame,x,y\n0,1,1\n1,3,3\nEnd of data\n"))) == 2
    with pytest.warns(CorrelationWarning, match="has 99 rows, and all others have 100"):
        assert len(contents(saved("a.csv", "frame,id,x,y,type\n" + ROWS[: ROWS.rindex("49,99")]))) == 50


@pytest.mark.slow
@pytest.mark.parametrize(
    "top",
    [
        "x y (" * 60_000 + "\nframe,id,x,y,type\n",
        " " * 300_000 + "\nframe,id,x,y,type\n",
        "frame,id,x,y,type\n0,999,1,1," + "b" * 20_000 + "\n",
        'frame,id,x,y,type\n0,999,1,1,"' + "b," * 150_000 + '"\n',
    ],
    ids=["title", "blank", "cell", "quoted cell"],
)
def test_long_lines_take_little_memory(top, saved):
    path = saved("a.csv", top + ROWS)
    tracemalloc.start()
    pipeline = load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (pipeline.num_frames, pipeline.compute(0).particles.count) == (50, 100 + ("999" in top))
    assert peak < 50e6


def test_too_many_columns(saved):
    with refused("8,000 columns, and the limit is 1,000"):
        load(saved("a.csv", "x,y" + ",c" * 7998 + "\n1" + ",1" * 7999 + "\n"))
