import platform
import subprocess
import sys

import pytest

OBJECTS = """
from pidsync_net.runtime.host.shared_pages import prepare_to_fork
kept = [bytes(100) for _ in range(20_000)][::2]
prepare_to_fork()
print(len({id(each) // 4096 for each in [bytes(100) for _ in range(1000)]}))
"""
CHUNKS = """
from ctypes import CDLL, c_void_p
from pidsync_net.runtime.host.shared_pages import prepare_to_fork
libc = CDLL(None)
libc.malloc.restype, libc.free.argtypes = c_void_p, [c_void_p]
for address in [libc.malloc(136) for _ in range(4000)][::2]:
    libc.free(address)
prepare_to_fork()
print(len({libc.malloc(136) // 4096 for _ in range(1000)}))
"""
NEEDS_GLIBC = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="another malloc")


@pytest.mark.parametrize(
    "script", [OBJECTS, pytest.param(CHUNKS, marks=NEEDS_GLIBC)], ids=["Python", "C"]
)
def test_new_objects_lie_together_and_not_in_the_holes_between_old_ones(script):
    pages = int(subprocess.check_output([sys.executable, "-c", script]))
    # Each takes 144 bytes, so 1,000 fill 36 pages. In the holes they would touch twice as many.
    assert pages < 45
