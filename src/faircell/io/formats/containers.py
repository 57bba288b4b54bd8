"""The named arrays of .npy, .npz, MATLAB and HDF5 files. Nothing is ever unpickled."""

from __future__ import annotations

import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from faircell.errors import InputError
from faircell.io import exports, limits
from faircell.io.formats import matlab, octave
from faircell.io.formats.files import File, decoding

ARRAY_FORMATS = {
    "npy": "NumPy array",
    "npz": "NumPy archive",
    "mat": "MATLAB file",
    "octave": "Octave text file",
    "mat73": "MATLAB 7.3 file",
    "hdf5": "HDF5 file",
}
OBJECT = "MATLAB object"
_MATLAB_KINDS = {"cell": "cell array", "char": "text", "struct": "struct", "sparse": "sparse"}
_MATLAB_CLASS = re.compile(r"|double|single|logical|u?int\d+|cell|char|struct")  # not an object's


class Variable(NamedTuple):
    """An array that is described at once and loaded on demand."""

    shape: tuple[int, ...]
    kind: str  # "numbers", "sparse", "text", or a description of something unusable
    load: Callable[[], Any]


_OBJECT = Variable((), OBJECT, lambda: np.empty(0))


def loaded(value: Any) -> Variable:
    """A variable for a value that is already in memory."""
    if hasattr(value, "tocsr"):
        return Variable(value.shape, "sparse", lambda: value)
    array = np.asarray(value)
    return Variable(array.shape, _kind(array.dtype), lambda: array)


def read_variables(file: File) -> dict[str, Variable]:
    """Every variable of an array file, with MATLAB's axes as MATLAB shows them."""
    lister = {"npy": _npy, "npz": _npz, "mat": _mat, "octave": _octave}.get(file.format, _hdf5)
    guard = partial(decoding, file.name, ARRAY_FORMATS[file.format])
    with guard():
        variables = {name: found._replace(load=guard()(found.load)) for name, found in lister(file)}
    exports.refuse_unusable(file.name, "\n".join(variables))
    return variables


def sparse_matrix(what: str, layout: str, shape: Any, *parts: Any) -> Any:
    """A checked CSR array from stored parts. SciPy trusts indices, so a bad one could crash it."""
    from scipy import sparse

    shape = tuple(int(side) for side in np.ravel(shape))
    limits.check(what, max(shape), limits.SIDE, "rows or columns")
    data, first, second = (np.ravel(part) for part in parts)
    if layout == "coo":
        return sparse.coo_array((data, (first, second)), shape=shape).tocsr()
    build = {"csr": sparse.csr_array, "csc": sparse.csc_array}[layout]
    matrix = build((data, first, second), shape=shape)
    matrix.check_format(full_check=True)
    if (np.diff(matrix.indptr) < 0).any():
        raise ValueError("its row pointers go backwards")
    return matrix.tocsr()


def _kind(dtype: np.dtype[Any]) -> str:
    if dtype.kind in "biufc" or dtype.names == ("real", "imag"):
        return "numbers"
    return "text" if dtype.kind in "SU" else "Python objects" if dtype.hasobject else "records"


def _npy_variable(what: str, open_member: Callable[[], IO[bytes]], size: int) -> Variable:
    stream = open_member()
    npy = np.lib.format
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)

    def load() -> Any:
        if dtype.hasobject:
            raise InputError(
                f"{what} holds pickled Python objects, which are never loaded because they can "
                "run code. Save plain arrays of numbers or of str."
            )
        limits.check_array(what, shape, dtype.itemsize)
        if math.prod(shape) * dtype.itemsize > size:
            raise ValueError(f"it declares the shape {shape} but holds {size} bytes")
        return npy.read_array(open_member(), allow_pickle=False)

    return Variable(shape, _kind(dtype), load)


def _npy(file: File) -> Iterator[tuple[str, Variable]]:
    def rewound() -> IO[bytes]:
        file.stream.seek(0)
        return file.stream

    yield "array", _npy_variable(file.name, rewound, file.size)


def _npz(file: File) -> Iterator[tuple[str, Variable]]:
    archive = zipfile.ZipFile(file.stream)
    found = {}
    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            name = member.filename.removesuffix(".npy")
            what = f'{file.name}, variable "{name}"'
            found[name] = _npy_variable(what, partial(archive.open, member), member.file_size)
    if {"format", "shape", "data"} <= found.keys():  # written by scipy.sparse.save_npz
        layout = str(found["format"].load().astype(str))
        if layout not in ("csr", "csc", "coo"):
            raise InputError(f"{file.name} is a sparse {layout} matrix. Save its .tocsr().")
        keys = ("row", "col") if layout == "coo" else ("indices", "indptr")
        parts = [found[key].load() for key in ("shape", "data", *keys)]
        yield "array", loaded(sparse_matrix(file.name, layout, *parts))
    else:
        yield from found.items()


def _mat(file: File) -> Iterator[tuple[str, Variable]]:
    from scipy.io import matlab as scipy_matlab

    def load(name: str, stream: IO[bytes], shape: tuple[int, ...], is_dense: bool) -> Any:
        what = f'{file.name}, variable "{name}"'
        limits.check(what, max(shape, default=0), limits.SIDE, "rows or columns")
        limits.check_array(what, shape * is_dense)
        with warnings.catch_warnings(action="ignore"):
            value = scipy_matlab.loadmat(stream, variable_names=[name])[name]
        if not hasattr(value, "tocsc"):
            return _cell_texts(value)
        value = value.tocsc()
        return sparse_matrix(what, "csc", shape, value.data, value.indices, value.indptr)

    stated = matlab.stated_count(file.stream.read(128))
    # SciPy cannot list a file that holds an object, so each variable is made a file of its own.
    is_level_5 = scipy_matlab.matfile_version(file.stream)[0]
    parts = scipy_matlab.varmats_from_mat(file.stream) if is_level_5 else [("", file.stream)]
    if len(parts) < stated:
        raise ValueError(f"it ends before the last {stated - len(parts)} of its variables")
    for label, stream in parts:
        if label == "None":
            yield load(label, stream, (), False).item()[0].decode(), _OBJECT
            continue
        for name, shape, of_class in scipy_matlab.whosmat(stream):
            kind = _MATLAB_KINDS.get(of_class, "numbers")
            later = partial(load, name, stream, shape, kind != "sparse")
            if kind == "struct" and math.prod(shape) == 1:
                for field in (record := later()).dtype.names or ():
                    value = _cell_texts(record[field].item())
                    yield f"{name}.{field}", _OBJECT if value.dtype.names else loaded(value)
            elif not name.startswith("__"):  # as that of the objects' contents does
                is_data = kind == "sparse" or _MATLAB_CLASS.fullmatch(of_class)
                yield name, Variable(shape, kind, later) if is_data else _OBJECT


def _octave(file: File) -> Iterator[tuple[str, Variable]]:
    limits.check(file.name, file.size, limits.TEXT_BYTES, "bytes")
    sparse = partial(sparse_matrix, file.name, "coo")
    for name, value in octave.variables(file.stream.read(), sparse):
        yield name, _OBJECT if value is None else loaded(value)


def _cell_texts(cells: Any) -> Any:
    """A cell array of character vectors as an array of str; anything else as it is."""
    if cells.dtype == object and all(cell.dtype.kind == "U" for cell in cells.flat):
        return np.array(["".join(cell.flat) for cell in cells.flat], dtype=str)
    return cells


def _hdf5(file: File) -> Iterator[tuple[str, Variable]]:
    import h5py

    root = file.closing.enter_context(h5py.File(file.stream, "r"))
    items: dict[str, Any] = {}
    # This visits no soft or external links, so no other file is opened.
    root.visititems(items.__setitem__)
    is_matlab, closed = file.format == "mat73", ["#"]
    for path, item in items.items():
        name = path.replace("/", ".") if is_matlab else path
        what = f'{file.name}, variable "{name}"'
        if path.startswith(tuple(closed)) or "MATLAB_sparse" in item.parent.attrs:
            continue
        matlab_class = np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item()
        if "MATLAB_object_decode" in item.attrs or not _MATLAB_CLASS.fullmatch(matlab_class):
            closed.append(f"{path}/")
            yield name, _OBJECT
        elif "OCTAVE_NEW_FORMAT" in item.attrs:
            raise InputError(f"{file.name} is in Octave's own HDF5 layout. Use save -v7.")
        elif "MATLAB_sparse" in item.attrs:
            sides = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
            yield name, Variable(sides, "sparse", partial(_matlab_sparse, what, item, sides))
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            kind = "text" if h5py.check_string_dtype(item.dtype) else _kind(item.dtype)
            shape = item.shape[::-1] if is_matlab else item.shape
            load = partial(_matlab_dataset if is_matlab else _dataset, what, item)
            yield name, Variable(shape, _MATLAB_KINDS.get(matlab_class, kind), load)


def _dataset(what: str, dataset: Any) -> Any:
    import h5py

    limits.check_array(what, dataset.shape, dataset.dtype.itemsize)
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{what} keeps its data in other files, which are not followed.")
    if h5py.check_string_dtype(dataset.dtype):
        return np.array(dataset.asstr("utf-8")[()], dtype=str)
    value = np.asarray(dataset[()])
    return value["real"] + 1j * value["imag"] if value.dtype.names == ("real", "imag") else value


def _matlab_dataset(what: str, dataset: Any, is_nested: bool = False) -> Any:
    """MATLAB stores columns first, so HDF5 shows its axes reversed."""
    if dataset.attrs.get("MATLAB_empty"):
        return np.array([], dtype=str)
    value = _dataset(what, dataset).T
    matlab_class = np.asarray(dataset.attrs.get("MATLAB_class", "")).astype(str).item()
    if matlab_class == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in value])
    if matlab_class == "cell" and not is_nested:
        cells = np.empty(value.shape, dtype=object)
        for index in np.ndindex(value.shape):
            cells[index] = _matlab_dataset(what, dataset.file[value[index]], is_nested=True)
        return _cell_texts(cells)
    return value


def _matlab_sparse(what: str, group: Any, shape: tuple[int, int]) -> Any:
    data, rows, starts = (
        _dataset(what, group[key]) if key in group else np.empty(0) for key in ("data", "ir", "jc")
    )
    return sparse_matrix(what, "csc", shape, data, rows.astype(np.int64), starts.astype(np.int64))
