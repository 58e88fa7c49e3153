import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from hypothesis import given
from hypothesis import strategies as st

from pidsync_net.runtime.transport.datagrams import Direction

SESSION, FRAME = bytes(range(40)), b"a sample, in the clear"


def test_a_datagram_is_what_the_protocol_page_says():
    sender = Direction(SESSION)
    for counter in (1, 2):
        datagram, head = sender.seal(FRAME), SESSION[:8] + counter.to_bytes(8, "little")
        cipher, nonce = ChaCha20Poly1305(SESSION[8:]), counter.to_bytes(12, "little")
        assert datagram == head + cipher.encrypt(nonce, FRAME, head)


def test_loss_is_passed_over_and_a_replayed_or_overtaken_one_is_refused():
    sender, receiver = Direction(SESSION), Direction(SESSION)
    first, second, third = (sender.seal(FRAME) for _ in range(3))
    assert receiver.open(second) == FRAME
    for stale in (first, second):
        with pytest.raises(ValueError, match="replayed"):
            receiver.open(stale)
    assert receiver.open(third) == FRAME


@given(st.integers(0, 8 * (len(FRAME) + 32) - 1), st.integers(0, len(FRAME) + 31))
def test_a_changed_bit_or_a_cut_is_refused_and_does_not_move_the_counter(bit, length):
    datagram, receiver = Direction(SESSION).seal(FRAME), Direction(SESSION)
    flipped = (int.from_bytes(datagram) ^ 1 << bit).to_bytes(len(datagram))
    for damaged in (flipped, datagram[:length]):
        with pytest.raises(ValueError, match="the datagram is"):
            receiver.open(damaged)
    assert receiver.open(datagram) == FRAME


def test_one_under_another_key_is_refused():
    with pytest.raises(ValueError, match="not authentic"):
        Direction(SESSION).open(Direction(SESSION[:8] + bytes(32)).seal(FRAME))
