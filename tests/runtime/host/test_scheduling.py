from pidsync_net.runtime.host.scheduling import share_out


def test_equal_agents_go_to_the_cores_in_blocks():
    assert share_out([2] * 10, [4, 7]) == [4] * 5 + [7] * 5


def test_a_hub_counts_for_as_much_as_its_links():
    assert share_out([9] + [1] * 9, [0, 1]) == [0] * 3 + [1] * 7


def test_nobody_is_pinned_where_a_core_would_be_left_waiting():
    assert share_out([2] * 4, [0, 1]) is None
    assert share_out([2] * 13, [0, 1, 2, 3]) is None
    assert share_out([99] + [1] * 99, range(8)) is None
    assert share_out([2] * 10, []) is None
