import subprocess
import sys

SCRIPT = """
from pidsync_net.runtime.host.shared_pages import prepare_to_fork
kept = [bytes(100) for _ in range(20_000)][::2]
prepare_to_fork()
print(len({id(each) // 4096 for each in [bytes(100) for _ in range(1000)]}))
"""


def test_new_objects_lie_together_and_not_in_the_holes_between_old_ones():
    pages = int(subprocess.check_output([sys.executable, "-c", SCRIPT]))
    # Each takes 144 bytes, so 1,000 fill 36 pages. In the holes they would touch twice as many.
    assert pages < 45
