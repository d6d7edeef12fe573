"""Named places on maps."""

from itertools import combinations

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from matplotlib.backends.backend_agg import FigureCanvasAgg
from own_statistics import LoudestPulsar

import enterprise_anis as ea
from enterprise_anis.cli.parser import parser
from enterprise_anis.plot import maps
from enterprise_anis.plot.style import at_column_width
from enterprise_anis.sky.places import checked_places

CROWD = {f"NGC {4400 + k}": (187 + 0.3 * k, 12 - 0.2 * k) for k in range(12)}
EDGES = {
    "right edge of the map": (0.01, 0), "left edge of the map": (359.99, 0), "north pole": (0, 90),
    r"south $\frac{$": (0, -90), "on a tick label": (180, 2), "there too": (180, 2),
}  # fmt: skip


def assert_all_legible(ax, names):
    renderer = FigureCanvasAgg(ax.figure).get_renderer()
    ax.figure.draw(renderer)
    assert sorted(text.get_text() for text in ax.texts if text.get_visible()) == sorted(names)
    boxes = [text.get_window_extent(renderer) for text in ax.texts]
    ticks = [t.get_window_extent(renderer) for t in ax.get_xticklabels() + ax.get_yticklabels()]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    for box in boxes:
        assert not box.count_overlaps(ticks)
        assert ax.figure.bbox.contains(*box.min) and ax.figure.bbox.contains(*box.max)


def test_crowded_labels_hide_nothing_at_any_size(ng15):
    fit = ea.fit(ng15, ea.Harmonics(1))
    ax = ea.plot.skymap(fit, places=CROWD | EDGES, label_pulsars=True)
    assert_all_legible(ax, [*CROWD, *EDGES, *ng15.names])
    ax.figure.set(size_inches=(5, 3.5), dpi=150)
    assert_all_legible(ax, [*CROWD, *EDGES, *ng15.names])
    with at_column_width() as ax:
        ax = ea.plot.skymap(fit, ax, places=CROWD | EDGES, label_pulsars=["J1744-1134"])
        assert_all_legible(ax, [*CROWD, *EDGES, "J1744-1134"])


def test_every_map_marks_a_place_where_it_is(pairs):
    fit, source = ea.fit(pairs, ea.Radiometer(1)), ea.search_source(pairs, nside=1, n_null=1)
    places = {"centre": SkyCoord(0, 0, unit="deg", frame="galactic")}
    for draw, result in [
        (ea.plot.skymap, fit), (ea.plot.snr_map, fit), (ea.plot.source_map, source),
        (ea.plot.source_limits, source), (ea.plot.point_spread, ea.point_spread(fit, 0, 0)),
    ]:  # fmt: skip
        (label,) = draw(result, places=places).texts
        assert np.degrees(label.xy) == pytest.approx([180 - 266.405, -28.936], abs=0.01)


def test_a_report_marks_all_of_its_maps(pairs, tmp_path, monkeypatch):
    marked, result = [], ea.search(pairs, LoudestPulsar(), n_null=5)
    monkeypatch.setattr(maps, "add_label", lambda ax, name, *rest: marked.append(name))
    ea.write_report(result, tmp_path / "report.html", places={"Virgo": (187.7, 12.4)})
    assert marked == ["Virgo"]


def test_what_cannot_be_marked_is_said(pairs):
    fit = ea.fit(pairs, ea.Harmonics(1))
    ax = ea.plot.skymap(fit, places={"long " * 100: (0, 0)})
    with pytest.warns(ea.AnisWarning, match="no room"):
        FigureCanvasAgg(ax.figure).draw()
    for places, message in ({"Virgo": (12.4, 187.7)}, "'Virgo' must be"), ([(1, 2)], "dictionary"):
        with pytest.raises(ea.InputError, match=message):
            ea.plot.mark_places(ax, places)
    with pytest.raises(ea.InputError, match="on a map"):
        ea.plot.mark_places(ea.plot.spectrum(fit), CROWD)


FORNAX = SkyCoord("03h38m29s", "-35d27m03s")


@pytest.mark.parametrize(
    "place",
    [
        ("03:38:29", "-35:27:03"), ("3h38m29s", "−35°27′03″"), FORNAX.galactic,
        (FORNAX.ra.to("hourangle"), FORNAX.dec.to("rad")), (str(FORNAX.ra.deg), "-3.545083333e1"),
        (np.array(FORNAX.ra.deg), np.array(FORNAX.dec.deg)), (FORNAX.ra.deg - 360, FORNAX.dec.deg),
    ],
)  # fmt: skip
def test_a_place_takes_the_forms_of_a_sources_direction(place):
    expected = pytest.approx((FORNAX.ra.deg, FORNAX.dec.deg), abs=1e-7)
    assert checked_places({"Fornax": place})["Fornax"] == expected
    assert ea.PointSource(at=place).at == expected


@pytest.mark.parametrize("place", [{60, 10}, {10: 1, 20: 2}, b"12", np.array([[60], [10]])])
def test_two_numbers_that_are_no_ra_and_dec_in_order_are_refused(place):
    with pytest.raises(ea.InputError, match="must be one direction"):
        checked_places({"there": place})
    with pytest.raises(ea.InputError, match="must be one direction"):
        ea.PointSource(at=place)


def test_a_place_may_lie_past_a_full_turn():
    assert checked_places({"there": (400, 5)}) == {"there": (40, 5)}


@pytest.mark.parametrize("angles", ["03:38:29 -35:27:03", "3h38m29s -35d27m03s", "54.621 -35.451"])
def test_the_command_marks_a_southern_place(angles):
    options = parser().parse_args(f"search --mark Fornax {angles} --out here".split())
    ((name, *place),) = options.mark
    expected = pytest.approx((FORNAX.ra.deg, FORNAX.dec.deg), abs=1e-3)
    assert checked_places({name: place}) == {"Fornax": expected}
