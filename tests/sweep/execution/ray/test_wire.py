import pytest

from sweep.execution.ray.wire import Decoder, encode


@pytest.mark.parametrize("size", [1, 7, 8, 9, 100, 10_000])
def test_messages_survive_any_cut_of_the_stream(size):
    messages = [(ticket, b"x" * ticket**2) for ticket in range(20)]
    stream, decoder = b"".join(map(encode, messages)), Decoder()
    chunks = [stream[start : start + size] for start in range(0, len(stream), size)]
    assert [message for chunk in chunks for message in decoder.feed(chunk)] == messages
