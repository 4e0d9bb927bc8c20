"""Hadamard tests as papers list them. Every layout must store the counts that it was made from."""

import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import eigenshot
from eigenshot.runner.analysis.selection import selected
from eigenshot.runner.exchange import importing
from tests.runner.specs import cli

TIMES, SHOTS, ENERGY = np.array([1, 2, 3, 4, 6, 8, 16]), 500, 1.1
SIGNAL = np.exp((1j * ENERGY - 0.02) * TIMES)
X, Y = np.random.default_rng(1).binomial(SHOTS, (1 + np.array([SIGNAL.real, SIGNAL.imag])) / 2)
RE, IM = (2 * X - SHOTS) / SHOTS, (2 * Y - SHOTS) / SHOTS
TWICE, ZEROS = np.tile(TIMES, 2), np.append(X, Y)


def both(real, imag):
    return np.repeat([real, imag], len(TIMES))


def text(header, *columns, mark=","):
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    return "\n".join([header, *(mark.join(map(str, row)) for row in rows)]) + "\n"


def counts(*parts):
    return +Counter(
        {
            (time, offset, outcome): SHOTS - zero if outcome else zero
            for offset, zeros in parts
            for time, zero in zip(TIMES, zeros, strict=False)
            for outcome in (0, 1)
        }
    )


REAL, IMAG = (0, X), (-1.570796, Y)


@pytest.fixture
def stored(monkeypatch):
    """Imports without the fit, and gives the store's counts and its warnings."""
    monkeypatch.setattr(importing, "estimate", lambda path: None)

    def read(table, **options):
        if isinstance(table, str):
            Path("t.csv").write_text(table, "utf-8")
        eigenshot.import_shots(
            "t.csv" if isinstance(table, str) else table, "t.db", interval=(0, 2), **options
        )
        shots = eigenshot.read_shots("t.db")
        with selected("t.db") as selection:
            codes = [warning.code for warning in selection.stage.details.warnings]
        return Counter(zip(shots.time, shots.offset.round(6), shots.outcome, strict=True)), codes

    return read


LONG = (np.tile(TWICE, 2), np.repeat([0, 1], len(TWICE)), np.append(ZEROS, SHOTS - ZEROS))
LAYOUTS = [
    (text("time,real,imag", TIMES, RE, IM), {"shots": SHOTS}),
    (text("Phase estimation, run 3\n# t Re Im", TIMES, RE, IM, mark=" "), {"shots": SHOTS}),
    (text("T (us);Im[g(t)];Re g;N", TIMES, IM, RE, SHOTS, mark=";").replace(".", ","), {}),
    (text("t,<X>,<Y>,shots_re,shots_im", TIMES, RE, IM, SHOTS, SHOTS), {"shots": SHOTS}),
    (text("time,signal,shots", TIMES, RE + 1j * IM, SHOTS), {}),
    (text("time,real,imag", -TIMES, RE, IM), {"shots": SHOTS, "time": -1}),
    (text("depth,real,imag", 2 * TIMES, RE, IM), {"shots": SHOTS, "time": 0.5}),
    (text("time,zeros_real,zeros_imag,total", TIMES, X, Y, SHOTS), {}),
    (text("time,P0_x,P1_y,shots", TIMES, X / SHOTS, 1 - Y / SHOTS, SHOTS), {}),
    (text("time,offset,zeros,shots", TWICE, both(0, -math.pi / 2), ZEROS, SHOTS), {}),
    (text("time,offset (deg),n0,n1", TWICE, both(0, -90), ZEROS, SHOTS - ZEROS), {}),
    (text("time,offset/pi,ones", TWICE, both(0, -0.5), SHOTS - ZEROS), {"shots": SHOTS}),
    (text("time,offset,mean,n", TWICE, both("0", "-π/2"), np.append(RE, IM), SHOTS), {}),
    (text("time,Basis,0,1", TWICE, both("X", "Y"), ZEROS, SHOTS - ZEROS), {}),
    (text("time,outcome,n,offset", *LONG, np.tile(both("0°", "-90°"), 2)), {"circuit": "hadamard"}),
    (text("time,outcome,n,part", *LONG, np.tile(both("re", "im"), 2)), {"circuit": "hadamard"}),
    (json.dumps({"t": TIMES.tolist(), "re": RE.tolist(), "im": IM.tolist(), "shots": SHOTS}), {}),
    ({"time": TIMES, "real": RE.astype(np.float32), "imag": list(IM), "shots": SHOTS}, {}),
    ({"time": TIMES, "overlap": RE + 1j * IM}, {"shots": SHOTS}),
    (np.rec.fromarrays([TIMES, RE, IM], names="t,Re,Im"), {"shots": SHOTS}),
]


@pytest.mark.parametrize(("table", "options"), LAYOUTS, ids=range(len(LAYOUTS)))
def test_every_layout_stores_the_same_counts(stored, table, options):
    assert stored(table, **options) == (counts(REAL, IMAG), [])


def test_a_data_frame_with_the_time_as_its_index(stored):
    frame = pytest.importorskip("pandas").DataFrame({"t": TIMES, "Re": RE, "Im": IM}).set_index("t")
    frame.loc[16, "Im"] = None
    assert stored(frame, shots=SHOTS) == (counts(REAL, (IMAG[0], Y[:-1])), [])


@pytest.mark.parametrize(
    ("table", "parts", "codes"),
    [
        (text("time,real", TIMES, RE), [REAL], []),
        (text("time,imag", TIMES, IM), [IMAG], []),
        (text("time,real,imag", TIMES, RE, [*IM[:2], *[""] * 5]), [REAL, (IMAG[0], Y[:2])], []),
        (text("time,real,imag", TIMES, RE, "0.000"), [REAL], ["input-ignored"]),
        (text("time,basis,zeros,ones", TIMES, "X", "", SHOTS), [(0, 0 * X)], []),
        (text("time,zeros", TIMES, X), [REAL], ["input-assumed"]),
        (text("n,time,real,real_err,phase", np.arange(7), TIMES, RE, 0.03, 1), [REAL], ["input-ignored"]),
        (text("time,real", TIMES, RE + 0.00123), [REAL], ["input-inexact"]),
        (text("time,real", TIMES, RE.round(2)), None, []),
    ],
    ids=range(9),
)
def test_only_what_was_measured_is_stored(stored, table, parts, codes):
    found, warnings = stored(table, shots=SHOTS, circuit="hadamard")
    assert warnings == codes
    assert found == counts(*parts) if parts else found.total() == SHOTS * len(TIMES)


@pytest.mark.parametrize(
    ("table", "options", "named"),
    [
        (text("time,real,imag", TIMES, RE, IM), {}, "--shots, or in a column"),
        (text("time,real,shots", TIMES, RE, SHOTS), {"shots": 7000}, "'500' is not --shots 7000"),
        (text("time,real,shots", TIMES, RE, ""), {}, "line 2 .* without shots"),
        (text("time,real,imag", TIMES, 0.5, 1.02), {"shots": 9}, "line 2 .* '1.02' is not between -1 and 1"),
        (text("time,real,imag", TIMES, 0.5, "#REF!"), {"shots": 9}, "not a finite number"),
        (text("time,offset,zeros,total", TIMES, 0, 501, SHOTS), {}, "more than the row's shots"),
        (text("time,zeros,total", TWICE, ZEROS, SHOTS), {}, "which part"),
        (text("time,beta,zeros,total", TIMES, 1.57, X, SHOTS), {}, "which part"),
        (
            text("time,offset,zeros,total", TWICE, both(0, -90), ZEROS, SHOTS),
            {},
            "'-90' seems to be in degrees",
        ),
        (text("time,offset,zeros,total", TWICE, both(0, -0.5), ZEROS, SHOTS), {}, "'offset .pi.'"),
        (text("time,real", TIMES, RE), {"circuit": "qft"}, "Leave out --circuit"),
        (text("k,cosine", TIMES, RE), {}, "starts with 'k,cosine'.* 'time,real,imag'"),
        (text("k,real", TIMES, RE), {"shots": SHOTS}, "'k' counts steps.* --time"),
        (text("time,offset,zeros,total", TIMES, 0, "", SHOTS), {}, "line 2 .* has no zeros"),
        ({"time": TIMES, "real": RE[1:]}, {}, "one length"),
        ({"time": TIMES, "real": RE * np.inf}, {"shots": 9}, "row 1 of table"),
        (np.column_stack([TIMES, RE]), {}, "does not name its columns"),
    ],
    ids=range(17),
)
def test_unclear_means_are_refused(stored, table, options, named):
    with pytest.raises(eigenshot.InputError, match=named):
        stored(table, **options)
    assert not Path("t.db").exists()


def test_means_give_the_energy_with_its_sign():
    Path("t.csv").write_text(text("t,Re,Im", TIMES, RE, IM))
    result = json.loads(cli("import", "t.csv", "--shots", "500", "--interval", "-2", "2", "--json").out)
    assert abs(result["energy"] - ENERGY) < 4 * result["stderr"] < 0.02
