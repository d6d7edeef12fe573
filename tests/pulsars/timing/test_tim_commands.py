"""Random tim files, against a plain reading of the rules that docs/timing-files.md gives."""

from decimal import Decimal

import numpy as np
import pytest
from timing_files import PACKAGES, load_all, nanoseconds_apart, toa_line

from enterprise_anis.pulsars.pulsar import flagged
from enterprise_anis.pulsars.timing.tim import TimFile

PAR = "RAJ 5:00:00 1\nDECJ -20:00:00 1\nF0 100 1\nF1 0 1\nDM 5\nPEPOCH 56000\nEPHEM DE440\n"
RANGES = {
    "EFAC": (0.5, 2), "EQUAD": (0, 1), "SIGMA": (1, 2), "ESET": (1, 2), "EFLOOR": (0.5, 1.5),
    "EMIN": (0, 1), "EMAX": (2, 4), "FMIN": (500, 900), "FMAX": (2000, 3000), "TIME": (-2, 2),
}  # fmt: skip


def random_file(rng, depth=0):
    """A list of TOAs, commands and included files."""
    items = []
    for _ in range(rng.integers(15, 30)):
        kind = rng.choice(["toa", "setting", "other"], p=[0.65, 0.2, 0.15])
        if kind == "toa":
            values = rng.uniform([600, 55000, 0.3, -1], [3000, 57000, 3, 1]).round(4).tolist()
            items.append(("toa", *values, rng.choice(["a", "b"])))
        elif kind == "setting":
            command = rng.choice(list(RANGES))
            items.append((command, round(rng.uniform(*RANGES[command]), 4)))
        else:
            command = rng.choice(["INCLUDE"] * 4 + ["SKIP", "NOSKIP", "NOSKIP", "END", "T2EFAC"])
            if command == "INCLUDE" and depth < 2:
                items.append((command, random_file(rng, depth + 1)))
            elif command == "T2EFAC":
                items.append((command, rng.choice(["a", "b"]), round(rng.uniform(1, 2), 3)))
            elif command != "INCLUDE" and len(items) > 8:
                items.append((command,))
    return items


def write(items, path):
    lines = ["FORMAT 1"]
    for number, (command, *rest) in enumerate(items):
        if command == "toa":
            freq, mjd, error, seconds, system = rest
            lines.append(toa_line(freq, str(mjd), error, f"-f {system} -addsat {seconds}"))
        elif command == "INCLUDE":
            (path.parent / f"{path.stem}_parts").mkdir(exist_ok=True)
            write(rest[0], path.parent / f"{path.stem}_parts" / f"{number}.tim")
            lines.append(f"INCLUDE {path.stem}_parts/{number}.tim")
        elif command == "T2EFAC":
            lines.append(f"T2EFAC -f {rest[0]} {rest[1]}")
        else:
            lines.append(" ".join([command, *map(str, rest)]))
    path.write_text("\n".join(lines))
    return path.read_text()


def plain_reading(items, efacs):
    """Yield frequency, MJD, error and system; each file starts afresh."""
    now, time, skip = {"EFAC": 1, "EQUAD": 0, "EFLOOR": 0, "EMIN": 0, "FMIN": 0}, 0, False
    for command, *rest in items:
        if command in ("SKIP", "NOSKIP"):
            skip = command == "SKIP"
        elif skip:
            pass
        elif command == "END":
            return
        elif command == "INCLUDE":
            yield from plain_reading(rest[0], efacs)
        elif command == "T2EFAC":
            efacs[rest[0]] *= rest[1]
        elif command == "TIME":
            time += rest[0]
        elif command != "toa":
            now[command] = rest[0]
        else:
            freq, mjd, error, seconds, system = rest
            error = now["EFAC"] * now.get("SIGMA", (error**2 + now["EQUAD"] ** 2) ** 0.5)
            error = max(now.get("ESET", error), now["EFLOOR"])
            if now["EMIN"] <= error <= now.get("EMAX", 1e9) and (
                now["FMIN"] <= freq <= now.get("FMAX", 1e9)
            ):
                yield freq, Decimal(str(mjd)) + Decimal(time + seconds) / 86400, error, system


def expected_toas(items):
    efacs = {"a": 1, "b": 1}
    found = list(plain_reading(items, efacs))
    return [(freq, mjd, error * efacs[system], system) for freq, mjd, error, system in found]


def test_the_reader_follows_the_rules(tmp_path):
    rng = np.random.default_rng(0)
    for number in range(150):
        items = random_file(rng)
        write(items, tmp_path / f"{number}.tim")
        found = TimFile.read(tmp_path / f"{number}.tim").toas
        for toa, (freq, mjd, error, system) in zip(found, expected_toas(items), strict=True):
            assert (toa.freq, toa.flags["f"]) == (freq, (system,))
            assert abs(toa.mjd - mjd) < 1e-17 and toa.error == pytest.approx(error, rel=1e-12)


@pytest.mark.parametrize("package", PACKAGES)
def test_each_package_loads_what_the_rules_say(tmp_path, package):
    rng = np.random.default_rng(1)
    items = [("INCLUDE", random_file(rng)) for _ in range(12)]
    expected = sorted(expected_toas(items), key=lambda toa: toa[1])
    plain = "\n".join(toa_line(*toa[:3], f"-f {toa[3]}") for toa in expected)
    files = {"drawn": (PAR, write(items, tmp_path / "drawn.tim")), "plain": (PAR, plain)}
    loaded = load_all(tmp_path, files, package)
    psr = loaded["drawn"][0]
    freqs, mjds, errors, systems = zip(*expected, strict=True)
    assert len(expected) > 200 and list(psr.backend_flags) == list(systems)
    assert np.allclose(psr.stoas, [float(mjd * 86400) for mjd in mjds], rtol=0, atol=1e-5)
    assert np.allclose(psr.freqs, freqs, rtol=2e-4)
    assert np.allclose(psr.toaerrs, np.array(errors) * 1e-6, rtol=1e-12, atol=0)
    assert nanoseconds_apart(psr.residuals, loaded["plain"][0].residuals, 0.01) < 2
    assert np.array_equal(flagged(psr, "f", "a"), np.array(systems) == "a")


def read(tmp_path, text):
    (tmp_path / "a.tim").write_text(text)
    return TimFile.read(tmp_path / "a.tim")


def test_flags_without_a_value_or_with_several(tmp_path):
    flags = "-projid -beconfig -group x -j a -j b -snr -nan -to -1.5 -checked # -f no"
    (toa,) = read(tmp_path, "FORMAT 1\n" + toa_line(1400, 55000, 1, flags)).toas
    assert toa.flags == {"group": ("x",), "j": ("a", "b"), "snr": ("-nan",), "to": ("-1.5",)}
    assert float((toa.mjd - 55000) * 86400) == pytest.approx(-1.5)


def test_white_noise_lines_act_as_in_a_par_file_and_other_commands_are_named(tmp_path):
    toas = [toa_line(1400, 55000 + day, 3, f"-f {f}") for day, f in enumerate("ab")]
    lines = ["FORMAT 1", "MODE 0", "T2EFAC -f a 2", toas[0], "INFO 7", "DITHER 1", toas[1]]
    tim = read(tmp_path, "\n".join([*lines, "I " + toas[0], "T2EQUAD -f a 4", "GLOBAL_EFAC 3"]))
    assert [toa.error for toa in tim.toas] == [30, 9] and tim.errors_scaled
    assert [toa.flags.get("i") for toa in tim.toas] == [None, ("7",)]
    assert all(word in " ".join(tim.notes) for word in ("MODE 0", "DITHER", "GLOBAL_EFAC"))


def test_the_fixed_formats_of_tempo(tmp_path):
    lines = [
        f" {'name':24}{1410.5:9.3f}{'55000.1234567890123':>21}{0.25:8.2f}{1.5:8.2f}{'7':>9}",
        f"3 {'name':13}{1410.5:9.3f}{'55000.1234567890123':>20}{1.5:9.2f}",
        f"{'J0000+00':9}55000.1234567890123{1.5:6.2f}{1410.5:11.4f}{0:10.6f}  AO",
    ]
    toas = read(tmp_path, "\n".join(lines)).toas
    assert {(t.freq, str(t.mjd), t.error) for t in toas} == {(1410.5, "55000.1234567890123", 1.5)}
    assert [(t.site, t.flags) for t in toas] == [("7", {"padd": ("0.25",)}), ("3", {}), ("AO", {})]
