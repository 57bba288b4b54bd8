import struct

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import faircell as fc
from tests.io.helpers import dense, save_mat73

GAIN = np.array([[1.0, 0.5, 0.25], [0.125, 2.0, 0.0]])
POWERS = {"budget": 1, "noise": 0.1}


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def variable(flags, shape, name, *parts):
    sides = b"" if shape is None else element(5, struct.pack("<ii", *shape))
    start = element(6, struct.pack("<II", flags, 0)) + sides + element(1, name)
    return element(14, start + b"".join(parts))


def string_object(name):
    handle = variable(13, (6, 1), b"", element(6, np.arange(6, dtype="<u4").tobytes()))
    return variable(17, None, name, element(1, b"MCOS"), element(1, b"string"), handle)


def saved(path, variables, *elements):
    savemat(path, variables)
    path.write_bytes(path.read_bytes() + b"".join(elements))
    return path


def test_objects_beside_the_gains_are_skipped(tmp_path):
    contents = variable(9, (4, 4), b"", element(2, bytes(range(16))))
    objects = [*map(string_object, (b"title", b"version", b"user_names")), contents]
    path = saved(tmp_path / "a.mat", {"G": GAIN}, *objects)
    with pytest.warns(fc.Notice, match='"user_names" is a MATLAB object'):
        assert (fc.read(path, values="gain", **POWERS).gain == GAIN).all()
    with pytest.raises(fc.InputError, match=r'No matrix.*"title" \(MATLAB object\)'):
        fc.read(saved(path, {}, *objects), values="gain", **POWERS)


def test_an_objects_handle_in_a_73_file_is_no_matrix(tmp_path):
    save_mat73(path := tmp_path / "a.mat", handle=np.ones((6, 1)))
    with h5py.File(path, "r+") as file:
        file["handle"].attrs["MATLAB_class"] = np.bytes_("table")
        file["f/workspace"] = GAIN
        file["f"].attrs["MATLAB_class"] = np.bytes_("function_handle")
    with pytest.raises(fc.InputError, match="No matrix"):
        fc.read(path, values="gain", **POWERS)


def test_an_early_hdf5_file_says_version_7_0(tmp_path):
    save_mat73(path := tmp_path / "a.mat", gain=GAIN)
    path.write_bytes(path.read_bytes().replace(b"MATLAB 7.3", b"MATLAB 7.0"))
    assert (fc.read(path, **POWERS).gain == GAIN).all()


def block(name, kind, body):
    return f"# name: {name}\n# type: {kind}\n{body}\n\n\n"


def text(name, value):
    return block(name, "sq_string", f"# elements: 1\n# length: {len(value.encode())}\n{value}")


SIZE = "# rows: 2\n# columns: 3\n"
OCTAVE = {
    "matrix": SIZE + " 1 0.5 0.25\n 0.125 2 0",
    "float matrix": "# ndims: 2\n 2 3\n 1\n 0.125\n 0.5\n 2\n 0.25\n 0",
    "sparse matrix": "# nnz: 5\n" + SIZE + "1 1 1\n2 1 0.125\n1 2 0.5\n2 2 2\n1 3 0.25",
}


@pytest.mark.parametrize("kind", OCTAVE)
def test_octaves_text_files_are_read_as_octave_shows_them(save, kind):
    names = text("<cell-element>", "北站") + text("<cell-element>", "süd")
    content = "# Created by Octave 9.1.0\n"
    content += block("f", "function handle", "@<anonymous>\n@(x) x + noise\n# length: 1")
    content += block("noise", "scalar", "99") + block("gain", kind, OCTAVE[kind])
    content += block("station_names", "cell", "# rows: 1\n# columns: 2\n" + names)
    content += block("budget", "double_range", "# base, limit, increment\n1 2 1")
    network = fc.read(save(content, "a.mat"), noise=1)
    assert (dense(network.gain) == GAIN).all() and network.budget.tolist() == [1, 2]
    assert network.station_names == ("北站", "süd")
    with pytest.raises(fc.InputError, match="does not give the noise"):  # The 99 is the handle's.
        fc.read(save(content, "a.mat"))


def test_an_octave_struct_of_channels_gives_its_fields(save):
    channels = block("H", "complex matrix", "# rows: 1\n# columns: 2\n (3,4) (0,-2)")
    content = block("net", "scalar struct", "# ndims: 2\n 1 1\n# length: 1\n" + channels)
    assert fc.read(save(content, "a.mat"), values="channel", **POWERS).gain.tolist() == [[25, 4]]


def test_a_text_file_that_is_cut_short_is_refused(save):
    with pytest.raises(fc.InputError, match="cut short"):
        fc.read(save(block("gain", "matrix", SIZE + " 1 2 3\n 4"), "a.mat"), **POWERS)


def test_names_are_written_with_a_fixed_width_so_that_octave_loads_them_whole(tmp_path):
    names = ("Анна", "", "🙂 b")
    fc.write(fc.Network(GAIN, user_names=names, **POWERS), path := tmp_path / "a.mat")
    assert "Анна".encode("utf-16-le") in path.read_bytes()
    assert fc.read(path).user_names == names
    assert ["".join(cell) for cell in loadmat(path)["user_names"].flat] == [*names]


def test_a_73_file_names_its_matrices_and_is_closed(tmp_path):
    save_mat73(path := tmp_path / "a.mat", cell_id=GAIN, rsrp_2d=GAIN, rear_gain=3.0)
    before = h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE)
    with pytest.raises(
        fc.InputError, match=r'several matrices: "rsrp_2d" \(2 x 3 numbers\), "cell_id" [^,]*\.'
    ) as caught:
        fc.read(path, **POWERS)
    assert caught.value and h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE) == before
