import codecs
import re

import numpy as np
import pytest
from matplotlib.path import Path as Polygon
from numpy.testing import assert_array_equal

from seisrecon.errors import InputError
from seisrecon.formats.positions import inside, read_outline, read_positions, read_trace_list, text
from seisrecon.settings.reading import ReadOptions
from tests.formats.builders import counts, opened, rewritten, segy, su

WANTED = np.array([[452310.25, 6781240, 452410.5, 6781240.75], [-12.5, 0, 1234.5, 7]])


def table(header="sx,sy,rx,ry", separator=",", spelling="{:.2f}"):
    rows = [separator.join(map(spelling.format, row)) for row in WANTED]
    return "\n".join([header.replace(",", separator), *rows, ""])


PLAIN = table()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        raw = content.encode() if isinstance(content, str) else content
        return rewritten(tmp_path / "list", raw)

    return save


def stations(path, **options):
    found = read_positions([path], ReadOptions(**options)).positions
    return np.c_[found.source, found.receiver]


@pytest.mark.parametrize(
    "content",
    [
        table(separator=";").replace(".", ","),
        table(separator=";", spelling="{:,.2f}").translate(str.maketrans(",.", ".,")),
        table(separator="\t", spelling="{:,.2f}").translate(str.maketrans(",.", "\u202f,")),
        table(spelling='"{:,.2f}"'),
        table(spelling="{:.9e}"),
        table(separator=" | "),
        table("Source X (m),Source Y (m),gx,GROUP_Y", "  "),
        table(separator=" ").replace("sx", "# sx"),
        "Positions sx, sy\n\nLine 7, côte\n".encode("cp1252") + PLAIN.encode(),
        codecs.BOM_UTF8 + (PLAIN.upper() + ",,,\n\n").replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r"),
        table(separator="\t").encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in PLAIN.splitlines()),
        PLAIN.replace("\n", ',"a,\nb"\n').replace('"a,\nb"', "remark", 1),
        PLAIN.replace("\n-", "\nsx,sy,rx,ry\n-"),
    ],
)
def test_a_table_is_read_however_it_was_saved(saved, content):
    assert_array_equal(stations(saved(content)), WANTED)


@pytest.mark.parametrize(
    "content, expected, has_offsets",
    [
        ("mx my hx hy\n10 20 4 -2", [8, 21, 12, 19], True),
        ("cdp_x,cdp_y\n10,20", [10, 20, 10, 20], False),
        ("rx,sx\n3,1", [1, 0, 3, 0], True),
        ("mx,hx\n3,2", [2, 0, 4, 0], True),
    ],
)
def test_other_columns(saved, content, expected, has_offsets):
    assert stations(path := saved(content)).tolist() == [expected]
    assert read_positions([path], ReadOptions()).has_offsets == has_offsets


def test_numbers_and_units_come_along(saved):
    found = read_positions([saved("FFID,chan,sx [ft],rx_ft\n7,2,1,3")], ReadOptions())
    assert {k: v.tolist() for k, v in found.positions.words.items()} == {
        "record": [7],
        "channel": [2],
    }
    assert (found.unit.name, found.positions.midpoint.tolist()) == ("feet", [[2, 0]])


@pytest.mark.parametrize(
    "content, message",
    [
        ("title\n\n" + PLAIN.replace("1234", "12x4"), "line 5: rx is '12x4.50'"),
        (PLAIN.replace("7.00", ""), "line 3: ry is empty"),
        (PLAIN.replace("7.00", "nan"), "line 3: ry is 'nan'"),
        (PLAIN.replace("7.00", "1e33"), "line 3: ry is '1e33'"),
        (PLAIN.replace(".", ","), "line 2: has 8 cells"),
        ("sx rx note\n1 2 a\n3 4", "line 3: has 2 cells"),
        ("sx;rx\n5;1,250", "line 2: rx is '1,250'.*decimals or thousands"),
        ("sx;rx\n5,5;1,5\n1;2.5", "line 3: rx is '2.5'"),
        ('sx,rx\n1,"2\n', "quotation mark"),
        ("sx,sy,rx\n1,2,3", "only rx sx sy"),
        ("mx,my,hx\n1,2,3", "only hx mx my"),
        ("mx,my,offset\n1,2,3", "line 2: an offset has no direction"),
        ("sx,rx,gx\n1,2,3", "two columns give rx"),
        ("1,2,3,4", "needs a header line"),
        ("sx,rx\n", "no positions"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=f"list.*{message}"):
        stations(saved(content))


def test_a_table_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(text, "MOST_BYTES", 20)
    with pytest.raises(InputError, match="Split it"):
        stations(saved(PLAIN))


@pytest.mark.parametrize("build", [segy, su])
def test_a_template_keeps_its_headers_and_its_dead_traces(tmp_path, build):
    words = {29: ("h", [1, 2, 6]), 71: ("h", -10), 73: ("i", 15), 81: ("i", [20, 30, 0])}
    path = build(tmp_path / "t", counts(3, 1), words=words | {233: ("h", 9)}, order="<")
    assert stations(path).tolist() == [[1.5, 0, 2, 0], [1.5, 0, 3, 0]]
    found = read_positions([path], ReadOptions(samples=500, dt=1))
    assert found.headers[:, 29].tolist() == [1, 2]
    assert "1 auxiliary" in found.notes[0]


def test_a_template_of_a_stack_or_of_nothing(tmp_path):
    path = segy(tmp_path / "t", counts(2), words={181: ("i", [5, 6]), 73: ("i", [5, 6])})
    assert stations(path).tolist() == [[5, 0, 5, 0], [6, 0, 6, 0]]
    assert not read_positions([path], ReadOptions()).has_offsets
    with pytest.raises(InputError, match="no coordinates"):
        stations(segy(path, counts(2)))


@pytest.mark.parametrize(
    "content", ["Block 7\n0 0\n4.5 0\n0 4\n0 0", "0;0\n4,5;0\n0;4", "n,Y,X\na,0,0\nb,0,4.5\nc,4,0"]
)
def test_outlines(saved, content):
    assert read_outline(saved(content))[0].tolist() == [[0, 0], [4.5, 0], [0, 4]]


@pytest.mark.parametrize(
    "content, message", [("0,x\n4,0\n0,4\n4,4", "line 1"), ("0 0\n1 1\n2 2", "three corners")]
)
def test_bad_outlines(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_outline(saved(content))


@pytest.mark.parametrize("seed", range(3))
def test_inside_agrees_with_matplotlib_and_includes_the_edge(seed):
    rng = np.random.default_rng(seed)
    turns = rng.uniform(1, 5, 12) * np.exp(1j * np.sort(rng.uniform(0, 2 * np.pi, 12)))
    polygon = np.c_[turns.real, turns.imag] + [452_310, 6_781_240]
    points = polygon.mean(axis=0) + rng.uniform(-5, 5, (2000, 2))
    points[:12, 1] = polygon[:, 1]
    assert_array_equal(inside(points, polygon), Polygon(polygon).contains_points(points))
    assert inside(np.r_[polygon, (polygon + np.roll(polygon, 1, axis=0)) / 2], polygon).all()


def test_a_trace_list(saved):
    report = "trace,source_x,reason\n,3.5,new trace\n9,1.5,noisy trace\n2,2.5,spike\n9,,\n"
    assert read_trace_list(saved(report), 9).tolist() == [1, 8]
    assert read_trace_list(saved("Trace\n"), 9).tolist() == []
    for cell in ("0", "10", "1.5", "x"):
        with pytest.raises(InputError, match="line 3"):
            read_trace_list(saved(f"trace\n1\n{cell}"), 9)


@pytest.mark.parametrize(
    "read, clean",
    [
        (stations, PLAIN),
        (lambda path: read_outline(path)[0], "x,y\n0.25,10\n40,0.5\n30,47\n7,95\n"),
        (lambda path: read_trace_list(path, 10**4)[:, None] + 1.0, "trace\n12\n345\n6789\n"),
    ],
)
def test_a_damaged_table_gives_the_numbers_that_it_holds_or_is_refused(saved, read, clean):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(250):
        raw = bytearray(clean.encode())
        place = rng.integers(clean.index("\n") + 1, len(raw))
        raw[place : place + rng.integers(2)] = bytes([rng.choice(list(b'07,.;\t\n"-e#x\0\xff'))])
        try:
            found = read(saved(bytes(raw)))
        except InputError:
            outcomes.add("refused")
            continue
        cells = re.findall(r"[^,\s]+", raw.decode().split("\n", 1)[1].replace('"', ""))
        assert set(found.ravel()) == {float(cell) for cell in cells if cell != ";"}, raw
        outcomes.add("right")
    assert outcomes == {"refused", "right"}


@pytest.mark.parametrize(
    ("unit", "units", "factor"),
    [
        (" (ft)", "metres", 0.3048),
        ("_km", "metres", 1000),
        (" [m]", "feet", 1 / 0.3048),
        (" (US ft)", "metres", 1200 / 3937),
        (" (US ft)", "feet", 1),
        ("", "feet", 1),
    ],
)
def test_stated_units_become_the_inputs(saved, unit, units, factor):
    found = read_positions([saved(f"sx{unit},rx{unit}\n10,30")], ReadOptions(), units)
    assert found.positions.receiver[0] == pytest.approx([30 * factor, 0], rel=1e-12)
    corners, notes = read_outline(saved(f"X{unit},Y{unit}\n0,0\n4,0\n0,4"), units)
    assert corners[1] == pytest.approx([4 * factor, 0], rel=1e-12)
    assert len(notes) == len(found.notes) == (factor != 1)


def test_longitudes_are_no_metres(saved):
    with pytest.raises(InputError, match="in degrees and the input in metres"):
        read_positions([saved("cdp_lon,cdp_lat\n2.5,61")], ReadOptions(), "metres")


def test_a_corner_with_a_lost_digit(saved):
    with pytest.raises(InputError, match=r"line 4: \(452400, 678140\) lies 6,10\d km"):
        read_outline(saved("x,y\n452000,6781000\n452400,6781000\n452400,678140\n452000,6781400"))


def test_p190_is_named(saved):
    record = f"S{'LINE1':15}11 {1001:6}610500.00N0020700.00E{452310:9.1f}{6781240:9.1f}\n"
    with pytest.raises(InputError, match="P1/90"):
        stations(saved(3 * record))


def test_geometry_from_a_table(saved, tmp_path):
    rows = "8;2;100;7;125,5;7;12\n7;1;50;7;75;7;10\n8;1;100;7;75;7;\n"
    table = saved(f"FFID;Chan;sx (ft);sy;rx;ry;Rec Elev\n{rows}")
    words = {9: ("i", [7, 7, 8, 8]), 13: ("i", [1, 2, 1, 2])}
    with opened(segy(tmp_path / "a", counts(4), words=words), geometry=table) as reader:
        found = reader.table()
    assert found.receiver[:, 0].tolist() == [75, 0, 75, 125.5] and found.units == "feet"
    assert found.words["offset"].tolist() == [25, 0, 25, 26]
    assert found.clues["gelev"].tolist() == [100, 0, 0, 120]  # with a scalar of -10
    assert found.status.tolist() == [0, 2, 0, 0] and "1 of 4 traces" in reader.notes[0]


def test_a_geometry_in_degrees(saved, tmp_path):
    table = saved("record,channel,s lon,s lat,r lon,r lat\n1,1,13.4,60,13.40036,60")
    words = {9: ("i", 1), 13: ("i", 1)}
    found = opened(segy(tmp_path / "a", counts(1), words=words), geometry=table).table()
    assert found.units == "degrees" and found.words["offset"].tolist() == [20]
    assert found.receiver[0] == pytest.approx([13.40036, 60], abs=2e-7)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("channel,sx,rx\n1,0,5", "record and channel"),
        ("record,channel,sx,rx\n1,1,0,5\n1,1,0,6", "line 3: record 1, channel 1 .* line 2"),
        ("record,channel,sx,rx\n1,1.5,0,5", "line 2: .*whole"),
    ],
)
def test_bad_geometries(saved, tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        opened(segy(tmp_path / "a", counts()), geometry=saved(content))


def test_a_geometry_with_a_lost_digit_is_named(saved, tmp_path):
    rows = [f"1,{n},4000,6000000,{4000 + n},{600000 if n == 3 else 6000000}" for n in range(1, 7)]
    table = saved("\n".join(["record,channel,sx,sy,rx,ry", *rows]))
    path = segy(tmp_path / "a", counts(6), words={9: ("i", 1), 13: ("i", range(1, 7))})
    (note,) = opened(path, geometry=table).notes
    assert f"{table}: the station at (4003, 600000) lies 5,400 km from the rest" in note


@pytest.mark.parametrize("northings", [(6e6, 6e6, 6e5, 6.001e6), (6e6, 6e6, 6e5, 6e5)])
def test_an_outline_with_lost_digits_is_refused(saved, northings):
    rows = [f"{x},{y:.0f}" for x, y in zip((0, 900, 900, 0), northings, strict=True)]
    with pytest.raises(InputError, match="km from the rest"):
        read_outline(saved("\n".join(rows)))


@pytest.mark.parametrize(
    ("header", "metres"),
    [
        ("sx,rx\nft,ft", 0.3048),
        ("sx (ft),rx (ft)\n-,-", 0.3048),
        ("sx rx\n[km] [km]", 1000),
        ("# Units: US survey feet\nsx,rx", 1200 / 3937),
        ("Coordinates are in miles\n\nsx,rx", 1609.344),
        ("Units: feet\nsx (m),rx (m)", 1),
        ("Unit 7, 30 km from camp\nsx,rx", 1),
        ("Elevation units: feet\nsx,rx", 1),
    ],
)
def test_a_unit_in_the_title_or_under_the_headings(saved, header, metres):
    row = "10,30" if "," in header else "10 30"
    found = read_positions([saved(f"{header}\n{row}")], ReadOptions(), "metres")
    assert found.positions.receiver[0] == pytest.approx([30 * metres, 0], rel=1e-12)


@pytest.mark.parametrize("names", ["FieldRecord,TraceNumber", "Record No.,channel_id"])
def test_other_names_of_record_and_channel(saved, tmp_path, names):
    table = saved(f"{names},sx,rx\n7,2,10,20\n7,3,10,30")
    path = segy(tmp_path / "a", counts(1), words={9: ("i", 7), 13: ("i", 3)})
    assert opened(path, geometry=table).table().receiver.tolist() == [[30, 0]]
