"""Reads damaged graph files under caps on time and memory. Its argument is the seed."""

import faulthandler
import io
import random
import re
import resource
import sys
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import psutil
from graph_files import FILES, READ, REFUSED, read
from scipy import sparse
from scipy.io import savemat

from pidsync_net.errors import InputError

FILES_PER_SEED, SECONDS_PER_FILE, MORE_BYTES = 2000, 20, 2**30
PIECES = [
    *(bytes([byte]) for byte in b"\0\xff\n\t ,;:|\"'#%*-.=<>[](){}019ec"),
    *b"-1 199 4294967295 1e999 1e-999 nan inf 0,5 ... -> -- 1.0e+99".split(),
    *"²|٣|−|\u2028|→|\x1c".encode().split(b"|"),
    b"9" * 5000,
    b"\xff\xff\xff\x7f",
]
KEYS = [{}] * 8 + [
    {"format": "edges"},
    {"format": "matrix"},
    {"weight": "Weight"},
    {"names": "label"},
    {"variable": "c{2}"},
    {"directed": True, "signed": True},
]


def samples():
    texts = [case[0] for case in (*READ.values(), *REFUSED)]
    texts += [
        "\n".join(write(nx.path_graph(3))) for write in (nx.generate_gml, nx.generate_graphml)
    ]
    texts += [",a,b,c\na,0,1,0\nb,1,0,2\nc,0,2,0\n", "1 -1 0\n-1 2 -1\n0 -1 1\n"]
    found = [("g.txt", text.encode()) for text in texts]
    binary = [(path.name, path.read_bytes()) for path in sorted(FILES.iterdir())]
    ring = nx.to_numpy_array(nx.cycle_graph(3))
    for matrix in (ring, sparse.csc_array(ring), sparse.csc_array(ring > 0)):
        nested = {"s": {"n": "text", "c": np.array(["a", matrix], dtype=object)}}
        for variables, version in (({"A": matrix}, "4"), ({"A": matrix}, "5"), (nested, "5")):
            savemat(file := io.BytesIO(), variables, format=version)
            binary.append(("g.mat", re.sub(rb"on: .{24}", b" " * 28, file.getvalue())))
    np.save(file := io.BytesIO(), ring)
    return found + 3 * [*binary, ("g.npy", file.getvalue())]


def damaged(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.8:
        original, file = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
        with zipfile.ZipFile(file, "w") as copy:
            for name in original.namelist():
                part = original.read(name)
                copy.writestr(name, damaged(part, rng) if "sheet1" in name else part)
        return file.getvalue()
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, kind = rng.randrange(len(data) + 1), rng.randrange(8)
        end, piece = at + rng.choice([0, 1, 1, 3, 20]), rng.choice(PIECES)
        words = re.split(rb"(\n)" if kind == 0 else rb"([\w.]+)", data)
        if kind < 3:
            words[rng.randrange(len(words))] = rng.choice([b"", piece, rng.choice(words)])
            data = b"".join(words)
        elif kind == 3:
            data = data[:at] + data[at:end] * rng.choice([2, 300]) + data[end:]
        elif kind == 4:
            data = data[:at] + bytes([rng.randrange(20)]) + data[at + 1 :]
        elif kind == 5:
            data = data[:at] + piece + data[at + len(piece) :]
        else:
            data = data[:at] if rng.random() < 0.2 else data[:at] + piece + data[end:]
    return data


def main(seed):
    rng, valid, counts = random.Random(seed), samples(), Counter()
    most = psutil.Process().memory_info().vms + MORE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (most, most))
    faulthandler.enable()
    warnings.simplefilter("error", RuntimeWarning)
    for _ in range(FILES_PER_SEED):
        name, data = rng.choice(valid)
        faulthandler.dump_traceback_later(SECONDS_PER_FILE, exit=True)
        try:
            read(damaged(data, rng), name, **rng.choice(KEYS))
            counts["read"] += 1
        except InputError as error:
            assert str(error).startswith(f"{name}: ")
            counts["refused"] += 1
        Path(name).unlink()  # So the one that fails stays.
    print(counts["read"], counts["refused"])


if __name__ == "__main__":
    main(int(sys.argv[1]))
