import dataclasses
import json
import re
import shutil
import zipfile
from collections.abc import Mapping

import healpy
import numpy as np
import pytest
from astropy.io import fits
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

import enterprise_anis as ea
from enterprise_anis.files.fits import read_sky
from enterprise_anis.storage.kinds import KINDS, class_of, stored, tag_of
from enterprise_anis.storage.output import atomic_write

VERSION_1 = ROOT / "tests" / "version_1"
BASES = [
    ea.SqrtHarmonics(2),
    ea.Harmonics(1),
    ea.Pixels(1, ridge=0.1),
    ea.Pixels(1, non_negative=True),
    ea.Radiometer(1),
]


def assert_identical(one, other):
    assert type(one) is type(other)
    if dataclasses.is_dataclass(one):
        for field in dataclasses.fields(one):
            assert_identical(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, Mapping):
        assert_identical(tuple(one.items()), tuple(other.items()))
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_identical(*pair)
    else:
        assert np.array_equal(one, other)


def round_trip(thing, folder):
    thing.save(folder / "saved")
    return ea.load(folder / "saved")


@given(
    basis=st.sampled_from(BASES),
    n=st.integers(4, 9),
    seed=st.integers(0, 2**70),
    dense=st.booleans(),
)
def test_save_then_load_is_the_identity(pairs, tmp_path_factory, basis, n, seed, dense):
    result = ea.search(
        pairs.drop(pairs.names[n:]),
        basis,
        n_null=5,
        seed=seed,
        pair_covariance=dense,
        extra=["monopole"],
    )
    for thing in result, result.fit, result.fit.pairs:
        assert_identical(round_trip(thing, tmp_path_factory.mktemp("saved")), thing)


def test_sequences_and_their_searches_are_saved_whole(pairs, tmp_path_factory):
    bins, basis = ea.split_by_frequency(pairs), ea.Harmonics(1)
    given = ea.Pairs.from_arrays(
        pairs.positions, pairs.rho, pairs.sigma, covariance=pairs.covariance()
    )
    for thing in (
        given,
        bins,
        ea.search_frequencies(bins, basis, n_null=5),
        ea.search_chain([pairs] * 2, basis, n_null=6),
    ):
        assert_identical(round_trip(thing, tmp_path_factory.mktemp("saved")), thing)


def test_the_ensemble_null_needs_nothing_but_the_file(pairs, tmp_path):
    assert np.array_equal(round_trip(pairs, tmp_path).draw(3), pairs.draw(3))
    header = json.loads(np.load(tmp_path / "saved")["header.json"])
    assert header["format_version"] == 1 and header["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize(
    "name", ["sqrt", "harmonics", "pixels", "non_negative", "radiometer", "chain", "frequencies"]
)
def test_files_of_version_1_open_and_can_be_searched_again(name):
    saved = ea.load(VERSION_1 / f"{name}.npz")
    result = saved.bins[0] if name == "frequencies" else saved
    fit = result.fit
    assert fit.pairs.names[0] == "J0000+0000"
    assert fit.pairs.settings["params"]["gw_log10_A"] == -14.3
    again = ea.search(fit.pairs, fit.basis, n_null=result.n_null, seed=result.seed)
    assert np.allclose(again.fit.clm, fit.clm, atol=1e-5) and 0 < saved.p_value <= 1
    if name != "chain":
        assert np.allclose(again.null_snr, result.null_snr, atol=1e-4)


def test_a_released_checkpoint_is_taken_up(tmp_path):
    folder = shutil.copytree(VERSION_1 / "checkpoint", tmp_path / "checkpoint")
    pairs, basis = ea.load(VERSION_1 / "sqrt.npz").fit.pairs, ea.Harmonics(1)
    resumed = ea.search(pairs, basis, n_null=100, checkpoint=folder)
    kept = np.load(VERSION_1 / "checkpoint" / "items-000000000.npz")["results"]
    assert np.array_equal(resumed.null_snr[:50], kept[0, :, 0, 2])
    assert np.allclose(resumed.null_snr, ea.search(pairs, basis, n_null=100).null_snr)


def test_a_newer_version_is_refused(pairs, tmp_path):
    with zipfile.ZipFile(tmp_path / "new", "w") as archive:
        archive.writestr(
            "header.json", json.dumps({"format": "enterprise_anis", "format_version": 2})
        )
    with pytest.raises(ea.InputError, match=r"format version 2, newer .* upgrade"):
        ea.load(tmp_path / "new")


@pytest.mark.parametrize("size", [0, 2, 100, 20_000, -10])
def test_a_truncated_file_says_so(tmp_path, size):
    (tmp_path / "cut").write_bytes((VERSION_1 / "frequencies.npz").read_bytes()[:size])
    with pytest.raises(ea.InputError, match="truncated"):
        ea.load(tmp_path / "cut")


@settings(max_examples=150)
@given(place=st.integers(0, 10**6), change=st.integers(1, 255))
def test_a_damaged_file_is_refused_or_unchanged(tmp_path_factory, place, change):
    content = bytearray((VERSION_1 / "sqrt.npz").read_bytes())
    content[place % len(content)] ^= change
    path = tmp_path_factory.mktemp("damaged") / "file"
    path.write_bytes(content)
    try:
        loaded = ea.load(path)
    except ea.AnisError:
        return
    assert_identical(loaded, ea.load(VERSION_1 / "sqrt.npz"))


def test_a_file_is_replaced_only_on_request_and_only_whole(pairs, tmp_path):
    path = tmp_path / "result"
    path.write_text("earlier")
    for write in pairs.save, pairs.to_csv:
        with pytest.raises(ea.OutputError, match="already exists"):
            write(path)
    with pytest.raises(KeyboardInterrupt), atomic_write(path, overwrite=True) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]
    pairs.save(path, overwrite=True)
    assert ea.load(path).names == pairs.names


def test_healpy_reads_the_map_with_its_conventions(tmp_path):
    sky = ea.Sky.isotropic() + ea.Sky.point(60, 30)
    fit = ea.fit(ea.ideal_array(30, 0.01, sky=sky), ea.SqrtHarmonics())
    ea.write_map(fit, tmp_path / "map.fits", nside=8)
    values, header = healpy.read_map(tmp_path / "map.fits", h=True)
    assert np.array_equal(values, fit.skymap(8))
    assert values[healpy.ang2pix(8, 60, 30, lonlat=True)] > 4
    assert {("COORDSYS", "C"), ("DIRECTN", "SOURCE"), ("ORDERING", "RING")} <= set(header)
    assert np.allclose(read_sky(tmp_path / "map.fits").skymap(8), values / values.mean())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.header.remove("ORDERING"), "no ORDERING"),
        (lambda table: table.header.update(ORDERING="NUNIQ"), "ORDERING 'NUNIQ'"),
        (lambda table: table.data.field(0).put(3, healpy.UNSEEN), "1 of its 48 pixels are unset"),
        (lambda table: table.data.field(0).put(3, np.nan), "not a whole sky"),
    ],
)
def test_a_sky_file_must_be_a_whole_map_in_a_known_order(tmp_path, change, message):
    power = np.arange(48.0)
    healpy.write_map(tmp_path / "sky.fits", healpy.reorder(power, r2n=True), nest=True, dtype=float)
    assert np.allclose(read_sky(tmp_path / "sky.fits").skymap(2), power / power.mean())
    with fits.open(tmp_path / "sky.fits", mode="update") as file:
        change(file[1])
    with pytest.raises(ea.InputError, match=rf"sky\.fits .*{message}"):
        read_sky(tmp_path / "sky.fits")


def test_every_stored_kind_is_in_a_kept_file():
    headers = (np.load(path)["header.json"] for path in ROOT.glob("tests/release_*/*.npz"))
    kept = {tag for text in headers for tag in re.findall(r'"class": "(\w+)"', text.decode())}
    assert kept == KINDS.keys()
    assert all(tag_of(class_of(tag)) == tag for tag in KINDS)


@pytest.mark.parametrize("tag", ["pairs", "unlisted"])
def test_a_class_cannot_take_a_tag_that_is_not_its_own(tag):
    with pytest.raises(TypeError, match="KINDS"):
        stored(tag)(type("Other", (), {}))


def test_a_class_that_would_not_load_is_not_saved(pairs, tmp_path):
    class Mine(ea.Harmonics):
        pass

    with pytest.raises(ea.OutputError, match="a Mine cannot be saved"):
        ea.fit(pairs, Mine(1)).save(tmp_path / "fit")
    assert not list(tmp_path.iterdir())


def test_a_kind_of_a_later_release_is_not_called_damaged(tmp_path):
    header = {"format": "enterprise_anis", "format_version": 1}
    with zipfile.ZipFile(tmp_path / "new", "w") as archive:
        content = {"class": "later", "fields": {}}
        archive.writestr("header.json", json.dumps(header | {"content": content}))
    with pytest.raises(ea.InputError, match=r"holds a 'later'.* upgrade"):
        ea.load(tmp_path / "new")
