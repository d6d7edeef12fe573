"""Pair tables and bare arrays, in the forms that people save them."""

import contextlib
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import enterprise_anis as ea

PAIRS = ea.ideal_array(5, 0.5)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "pairs.csv"
    PAIRS.to_csv(path)
    return path.read_text()


def columns(text, order):
    return "\n".join(",".join(line.split(",")[i] for i in order) for line in text.splitlines())


def body(text, change):
    head, *rows = text.splitlines()
    return "\n".join([head, *change(rows)])


FORMS = {
    "clean": lambda t: t,
    "semicolons": lambda t: t.replace(",", ";"),
    "tabs": lambda t: t.replace(",", "\t"),
    "aligned with spaces": lambda t: t.replace(",", "   "),
    "padded": lambda t: t.replace(",", " , "),
    "quoted": lambda t: re.sub(r"[^,\n]+", r'"\g<0>"', t),
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "windows line ends": lambda t: t.replace("\n", "\r\n"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda t: re.sub(r"(-?\d+)\.([^,\n]+)", r'"\1,\2"', t),
    "title in a code page": lambda t: ("Corrélations, ±1 sigma\n\n" + t).encode("cp1252"),
    "comments": lambda t: "# made today\n" + body(t, lambda r: [r[0], "# checked", *r[1:]]),
    "header as a comment": lambda t: "# " + t.replace(",", " "),
    "empty rows": lambda t: body(t, lambda r: ["", r[0], ",,,,,,,", *r[1:], "", ""]),
    "header in capitals": lambda t: t.replace("psr_a", "PSR_A").replace("rho", "Rho"),
    "sig for sigma": lambda t: t.replace("sigma", "sig"),
    "columns in another order": lambda t: columns(t, [7, 6, 5, 4, 3, 2, 1, 0]),
    "an index column": lambda t: "," + body(t, lambda r: [f"{i},{x}" for i, x in enumerate(r)]),
    "rows reversed": lambda t: body(t, reversed),
    "a and b swapped": lambda t: body(
        t, lambda r: [columns(x, [1, 0, 4, 5, 2, 3, 6, 7]) for x in r]
    ),
}


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def assert_same(found, expected=PAIRS):
    assert np.array_equal(found.rho, expected.rho) and np.array_equal(found.sigma, expected.sigma)
    assert np.array_equal(found.index, expected.index) and np.allclose(found.xi, expected.xi)


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_in_every_form(table, tmp_path, form):
    found = ea.load(write(tmp_path / "my pairs.txt", FORMS[form](table)))
    assert_same(found)
    assert found.names == PAIRS.names


def test_a_subset_of_pairs(table, tmp_path):
    found = ea.load(write(tmp_path / "t.csv", body(table, lambda rows: rows[::2])))
    assert np.array_equal(found.rho, PAIRS.rho[::2]) and np.allclose(found.xi, PAIRS.xi[::2])


def cell(row, place, value):
    cells = row.split(",")
    return ",".join([*cells[:place], value, *cells[place + 1 :]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda r: [*r, columns(r[2], [1, 0, 4, 5, 2, 3, 6, 7])],
            r"line 12: .* twice \(first on line 4",
        ),
        (lambda r: [cell(r[0], 2, "1.0"), *r[1:]], "line 2: P000 has two positions"),
        (
            lambda r: [r[0], cell(r[1], 6, "#DIV/0!"), *r[2:]],
            "line 3, rho: '#DIV/0!' is not a number",
        ),
        (lambda r: [r[0], cell(r[1], 6, "nan"), *r[2:]], "line 3: rho cannot be nan"),
        (lambda r: [r[0], cell(r[1], 7, "0.00"), *r[2:]], "line 3: sigma cannot be 0.00"),
        (lambda r: [r[0], cell(r[1], 6, '"1,234"'), *r[2:]], "line 3, rho: .* one decimal mark"),
        (lambda r: [x.replace(".", ",") for x in r], "line 2: .*decimal commas need another"),
        (lambda r: [*r[:-1], r[-1][:30]], "line 11: 4 cells"),
        (lambda r: [], "no rows"),
        (lambda r: [cell(r[0], 0, "#REF!"), cell(r[1], 0, "#REF!"), *r[2:]], "line 2: psr_a is"),
    ],
)
def test_an_ambiguous_table_names_the_line(table, tmp_path, change, message):
    with pytest.raises(ea.InputError, match=r"t\.csv.*" + message):
        ea.load(write(tmp_path / "t.csv", body(table, change)))


def test_a_missing_column_is_named(table, tmp_path):
    with pytest.raises(ea.InputError, match="line 1: the header lacks sigma"):
        ea.load(write(tmp_path / "t.csv", columns(table, range(7))))


def test_names_stay_text_in_csv(tmp_path):
    names = sorted(["=1+1", "@x", "a,b", "#c", "'=d"])
    ea.Pairs.from_arrays(PAIRS.positions, PAIRS.rho, PAIRS.sigma, names=names).to_csv(
        tmp_path / "t.csv"
    )
    assert not re.search(r"(^|,)[=@]", (tmp_path / "t.csv").read_text(), re.M)
    assert list(ea.load(tmp_path / "t.csv").names) == names


ARRAYS = np.array([PAIRS.xi, PAIRS.rho, PAIRS.sigma])
SAVERS = {
    "columns.txt": lambda p: np.savetxt(p, ARRAYS.T),
    "rows.txt": lambda p: np.savetxt(p, ARRAYS),
    "headed.csv": lambda p: np.savetxt(p, ARRAYS[::-1].T, delimiter=",", header="sig,rho,xi"),
    "degrees.txt": lambda p: np.savetxt(p, (ARRAYS * [[180 / np.pi], [1], [1]]).T),
    "named.npz": lambda p: np.savez(p, xi=PAIRS.xi, rho=PAIRS.rho, sig=PAIRS.sigma, OS=1.0),
    "unnamed.npz": lambda p: np.savez(p, *ARRAYS),
    "stacked.npy": lambda p: np.save(p, ARRAYS),
}


@pytest.mark.parametrize("name", SAVERS)
def test_bare_arrays_are_checked_against_the_positions(tmp_path, name):
    SAVERS[name](tmp_path / name)
    ra, dec = ea.sky.ra_dec(PAIRS.positions)
    ea.Table({"name": np.array(PAIRS.names), "ra_deg": ra, "dec_deg": dec}).to_csv(
        tmp_path / "p.csv"
    )
    assert_same(ea.read_pair_arrays(tmp_path / name, tmp_path / "p.csv"))
    with pytest.raises(ea.InputError, match="another order"):
        ea.read_pair_arrays(tmp_path / name, PAIRS.positions[[1, 0, 2, 3, 4]])


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", xi=np.array([{}]), rho=PAIRS.rho, sig=PAIRS.sigma)
    with pytest.raises(ea.InputError, match="allow_pickle=False"):
        ea.read_pair_arrays(tmp_path / "a.npz", PAIRS.positions)
    with pytest.raises(ea.InputError, match="bare arrays"):
        ea.load(tmp_path / "a.npz")
    with pytest.raises(ea.InputError, match="is a pickle"):
        ea.load(write(tmp_path / "a.pkl", pickle.dumps(PAIRS)))


@settings(max_examples=150)
@given(
    kind=st.sampled_from(["table", "columns.txt", "named.npz", "stacked.npy"]),
    place=st.floats(0, 1),
    removed=st.integers(0, 30),
    added=st.binary(max_size=5),
)
def test_mangled_files_raise_only_our_errors(table, tmp_path_factory, kind, place, removed, added):
    path = tmp_path_factory.mktemp("mangled") / kind
    SAVERS.get(kind, lambda p: p.write_text(table))(path)
    content = path.read_bytes()
    at = int(place * len(content))
    path.write_bytes(content[:at] + added + content[at + removed :])
    with contextlib.suppress(ea.AnisError):
        found = ea.load(path) if kind == "table" else ea.read_pair_arrays(path, PAIRS.positions)
        assert np.isfinite(found.rho).all()
