"""Matrices that numpy or MATLAB saved."""

import io
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from pidsync_net import limits
from pidsync_net.errors import InputError, listing, located, suggestion
from pidsync_net.files.table import rows_of_values
from pidsync_net.topology.graph import Graph, require_within_limits
from pidsync_net.topology.readers.edge_list import graph_of_edge_list
from pidsync_net.topology.readers.matrix import graph_of_matrix
from pidsync_net.topology.readers.reading import Reading, setting

_NOT_NUMBERS = {"char", "cell", "struct", "object", "function", "opaque"}


def read_npy(data: bytes, reading: Reading) -> Graph:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # A damaged header fails in many ways, also as MemoryError.
        raise InputError(
            f"numpy cannot read it ({error}). Save a plain array of numbers with numpy.save."
        ) from None
    return graph_of_array(array, reading)


def read_mat(data: bytes, reading: Reading) -> Graph:
    from scipy.io import loadmat, whosmat

    try:
        with warnings.catch_warnings(action="ignore"):
            name = _chosen_variable(whosmat(io.BytesIO(data)), reading)
            array = loadmat(io.BytesIO(data), variable_names=[name])[name]
        if sparse.issparse(array):
            array.tocsc().check_format()
    except InputError:
        raise
    except Exception as error:  # Besides damage, this is how scipy refuses version 7.3.
        raise InputError(
            f"it cannot be read as a MAT-file up to version 7 ({error}). In MATLAB, save it with "
            "save('graph.mat', 'A', '-v7')."
        ) from None
    with located(name):
        return graph_of_array(array, reading)


def graph_of_array(array: Any, reading: Reading) -> Graph:
    """A square array is a matrix, and a tall one of whole numbers an edge list."""
    is_narrow = not sparse.issparse(array) and array.ndim == 2 and array.shape[1] in (2, 3)
    is_list = (
        is_narrow and array.dtype.kind in "iuf" and (array[:, :2].round() == array[:, :2]).all()
    )
    if (
        is_list
        and (reading.format or ("matrix" if len(set(array.shape)) == 1 else "edges")) == "edges"
    ):
        require_within_limits(0, len(array) // 2)
        return graph_of_edge_list(rows_of_values(enumerate(array.tolist(), 1)), reading)
    return graph_of_matrix(array, None, reading)


def _chosen_variable(variables: list[tuple[str, tuple[int, ...], str]], reading: Reading) -> str:
    shapes = {name: shape for name, shape, kind in variables if kind not in _NOT_NUMBERS}
    squares = [name for name, x in shapes.items() if len(x) == 2 and x[0] == x[1] > 1]
    if reading.variable is not None and reading.variable not in shapes:
        cure = suggestion(reading.variable, shapes)
        raise InputError(f"it has no matrix called '{reading.variable}'. {cure}")
    choices = [reading.variable] if reading.variable else squares or list(shapes)
    if not choices:
        raise InputError("it holds no plain matrix. In MATLAB, save adjacency(G, 'weighted').")
    if len(choices) > 1:
        cure = setting("variable", f'"{choices[0]}"')
        raise InputError(f"any of {listing(choices)} could be the graph. To say which, {cure}.")
    name = choices[0]
    # The file is compressed, so its size says little of the memory that it needs.
    is_dense = any(
        each == name and kind not in ("sparse", "logical") for each, _, kind in variables
    )
    if is_dense and np.prod(shapes[name], dtype=float) > limits.UNPACKED_BYTES / 8:
        raise InputError(
            f"{name} passes the limit of {limits.UNPACKED_BYTES >> 20} MB. Save it as sparse."
        )
    require_within_limits(min(shapes[name]), 0)
    return name
