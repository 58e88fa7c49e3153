from pathlib import Path

import pytest

from pidsync_net.errors import InputError
from pidsync_net.scenario.waypoints import read_waypoints


def read(text, encoding="utf-8"):
    Path("w.csv").write_bytes(text.encode(encoding))
    return read_waypoints(Path("w.csv"), 1, [])


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n2,1.5\n",
        "Tour 3 à pied\r\n\r\nt;x\r\n0;1\r\n;\r\n2;1,5\r\n",
        ",t,x\n0,0,1\n1,2,1.5\n",
        "t\tx\n1\t0\t1\n2\t2\t1.5\n",
        "place,t,x\nstart,0,1\nthe end,2,1.5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_file_as_people_save_it_gives_the_cubic_from_rest_to_rest(text, encoding):
    path = read(text, encoding)
    assert path["times"][1:] == [0, 2]
    assert path["cubics"][4:8] == pytest.approx([1, 0, 3 * 0.5 / 2**2, -2 * 0.5 / 2**3])


def test_a_time_in_another_column_is_not_taken_for_a_place():
    with pytest.raises(InputError, match="not the first column"):
        read("x,time (s)\n1,0\n2,5\n")
