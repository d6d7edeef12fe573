"""One pulsar under two names, the pulsars of a cluster, and pulsars that are left out."""

import ephem
import numpy as np
import pytest
from helpers import make_array
from test_reading import matched

import enterprise_anis as ea
from enterprise_anis.pulsars.choice import Choice
from enterprise_anis.pulsars.paths import find_files
from enterprise_anis.pulsars.pulsar import make_pulsar, write_feather
from enterprise_anis.pulsars.sanity import refuse_duplicates
from enterprise_anis.pulsars.timing.matching import match_par_tim

MODEL = make_array(1, epochs=10)[0]


def at(name, arcseconds=0.0, ra=258.456, dec=7.794):
    columns = {k: getattr(MODEL, k) for k in ("toas", "residuals", "toaerrs", "freqs", "Mmat")}
    position = ea.sky.unit_vectors(ra, dec + arcseconds / 3600)
    return make_pulsar(name, position, columns, {}, noisedict={f"{name}_efac": 1.0})


@pytest.mark.parametrize(
    ("one", "other", "arcseconds"),
    [
        ("J1713+0747", "J1713+0747gbt", 0),
        ("J1713+0747ao", "J1713+0747gbt", 3),
        ("J1713+0747ao", "J1713+0747jb", 0),
        ("J1713+0747ao", "J1713+0747wsrt", 0),
        ("J1713+0747", "J1713+0748", 3),
        ("J1713+07", "1713+0747_sim", 0),
        ("B1821-24", "J1824-2452A", 0.1),
        ("B1820-30A", "J1823-3021A", 0.1),
        ("J1713+0747", "mine", 0),
        ("J1713+0747", "j1713+0747", 5000),
    ],
)
def test_two_names_of_one_pulsar_are_refused(one, other, arcseconds):
    with pytest.raises(ea.InputError, match="given twice"):
        refuse_duplicates([at(one), at("J0000+0000", ra=0), at(other, arcseconds)])


def test_the_pulsars_of_a_cluster_are_searched_apart():
    cluster = {
        "J0737-3039A": 0, "J0737-3039B": 0, "J0024-7204G": 0.1, "J0024-7204aa": 1,
        "J1748-2446ao": 0, "J1748-2446ad": 0.5, "B1821-24": 10,
    }  # fmt: skip
    psrs = [at(name, arcseconds) for name, arcseconds in cluster.items()]
    assert ea.Correlator(psrs, ea.standard_pta(psrs, gw_freqs=2)).names == tuple(cluster)


def test_a_b1950_position_is_recognised_without_a_track_and_in_a_simulation():
    now = ephem.Equatorial(np.radians(284.40), np.radians(9.72), epoch="2000")
    then = ephem.Equatorial(now, epoch="1950")  # as enterprise makes it
    old = at("B1855+09", ra=np.degrees(then.ra), dec=np.degrees(then.dec))
    with pytest.raises(ea.InputError, match=r"B1855\+09 and J1857\+0943 are at one position"):
        ea.Dataset.from_pulsars([old, at("J1857+0943", ra=284.40, dec=9.72)])


def test_one_telescopes_part_gives_way_to_the_whole_pulsar(tmp_path):
    for name in "J1713+0747", "J1713+0747ao", "J1713+0747gbt":
        write_feather(at(name), tmp_path / f"{name}.feather")
    for name, arcseconds in ("J1748-2446", 0), ("J1748-2446ao", 36):
        write_feather(at(name, arcseconds, ra=267), tmp_path / f"{name}.feather")
    with pytest.warns(ea.AnisWarning, match=r"left out: J1713\+0747ao, J1713\+0747gbt$"):
        names = [psr.name for psr in ea.read_pulsars(tmp_path)]
    assert names == ["J1713+0747", "J1748-2446", "J1748-2446ao"]
    (tmp_path / "J1713+0747.feather").unlink()
    with pytest.raises(ea.InputError, match="one pulsar, given twice"):
        ea.read_pulsars(tmp_path)
    assert ea.read_pulsars(tmp_path, drop="J1713+0747ao")[0].name == "J1713+0747gbt"


def test_nanogravs_folder_of_par_and_tim_files(tmp_path):
    files = {}
    for name in "B1937+21", "B1937+21ao", "B1937+21gbt", "J1903+0327ao":
        files[f"par/{name}_PINT_20220306.nb.par"] = f"PSR {name}"
        files[f"tim/{name}_PINT_20220307.nb.tim"] = ""
    assert [tim.split("_")[0] for _, tim in matched(tmp_path, files)] == [
        "B1937+21",
        "J1903+0327ao",
    ]


def test_any_name_ties_a_tim_file_to_its_pulsar(tmp_path):
    names = ["JSIM1", "JSIM10", "JSIM1_b", "J1748-2446ad", "J1748-2446ae", "J1748-2446A"]
    files = {f"{i}.par": f"PSR {name}" for i, name in enumerate(names)}
    files |= {f"run3_{name}_loud.tim": "" for name in names}
    expected = [(f"{i}.par", f"run3_{name}_loud.tim") for i, name in enumerate(names)]
    assert matched(tmp_path, files) == expected


def test_the_files_of_a_dropped_pulsar_need_not_be_readable(tmp_path):
    files = {"J0030+0451.par": "PSR J0030+0451", "J0030+0451.tim": ""}
    matched(tmp_path, files)
    broken = {
        "a.par": "PSR B1855+09\nPSRJ J1857+0943", "a.tim": "INCLUDE gone.tim",
        "J1909-3744.par": "no name", "J1909-3744_all.tim": "junk",
    }  # fmt: skip
    for name, text in broken.items():
        (tmp_path / name).write_text(text)
    found, choice = find_files(tmp_path), Choice(["J1857+0943", "j1909-3744"])
    ((par, _),) = match_par_tim(found["par"], found["tim"], "pint", choice)
    assert par.names == ["J0030+0451"]

    folder = tmp_path / "feathers"
    write_feather(at("J1713+0747"), folder / "first.feather")
    (folder / "J0613-0200.feather").write_text("cut short")
    assert len(ea.read_pulsars(folder, drop=["J0613-0200"])) == 1
    with pytest.raises(ea.InputError, match="names no pulsar of the inputs: J0613-0201"):
        ea.read_pulsars(folder, drop=["J0613-0200", "J0613-0201"])
