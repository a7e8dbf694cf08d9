"""The table of formats."""

import numpy as np
import pytest

from seisrecon.errors import InputError
from seisrecon.formats import FileLayout, open_writer, output_bytes
from seisrecon.formats.output import EXTENSIONS
from seisrecon.settings.reading import WriteOptions
from seisrecon.traces import Sampling
from tests.formats.builders import counts, everything, noise, opened, segy

SAMPLES = noise(2000).tobytes()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (bytes.fromhex("0231 8036 000000000000 98 0365 2359") + SAMPLES, "SEG-D"),
        (b"   1SD3.0RECORD".ljust(128) + SAMPLES, "SEG-D"),
        (b"000001D BALST  LHECH" + SAMPLES, "miniSEED"),
        (b"MS\x03\x04" + SAMPLES, "miniSEED"),
        (b"CDF\x02" + SAMPLES, "classic netCDF"),
        (b"H0100 SURVEY AREA\r\nSLINE7    1001 611010.10N\r\n" * 300, "navigation"),
        ("H0100 SURVEY AREA".ljust(80).encode("cp037") * 300, "navigation"),
        (b"sx,sy,rx,ry\n0,0,10,0\n", "--at"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(tmp_path, content, name):
    (tmp_path / "a.sgy").write_bytes(content)
    with pytest.raises(InputError, match=name):
        opened(tmp_path / "a.sgy")


@pytest.mark.parametrize("marker", [".zgroup", "zarr.json"])
def test_zarr_is_named(tmp_path, marker):
    (tmp_path / marker).write_text("{}")
    with pytest.raises(InputError, match="is a Zarr"):
        opened(tmp_path)


@pytest.mark.parametrize("text", [b"000001D line 7", b"C 1 made with n1=20 in=a.rsf"])
def test_segy_text_is_not_taken_for_another_format(tmp_path, text):
    assert (everything(segy(tmp_path / "a", counts(), text=text)) == counts()).all()


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_format_holds_a_list_of_traces(tmp_path, extension):
    path, layout = tmp_path / f"a{extension}", FileLayout(6, Sampling(20, 0.002), None)
    with open_writer(path, layout, WriteOptions()) as writer:
        writer.write(counts(), np.zeros((6, 240), np.uint8), np.ones(6, bool), np.zeros(6, "f4"))
    assert path.stat().st_size <= output_bytes(path, layout)
    assert (everything(path, axes="rx,t" if extension == ".npy" else None) == counts()).all()
