import pytest

from sweep.errors import InputError
from sweep.grid.reading import read_grid
from sweep.keys.ranges import number_axis
from tests.sweep.study import grid_text


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("[0:10:20]", [0, 10, 20]),
        ("[0 10 20]", [0, 10, 20]),
        (" [ 0, 10,20, ]; ", [0, 10, 20]),
        ("[0; 10; 20]'", [0, 10, 20]),
        ("[-10 -5 +.5 1e1]", [-10, -5, 0.5, 10]),
        ("[−5\u00a00 : 5 : 10\t30]", [-5, 0, 5, 10, 30]),
        ("[10: -5 :0]", [10, 5, 0]),
        (["[1 2]", 3, "4:5"], [1, 2, 3, 4, 5]),
    ],
)
def test_a_vector_is_read_as_matlab_would(written, expected):
    assert number_axis(written) == expected


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("[]", "is empty"),
        ("[0 10; 20 30]", "is a matrix"),
        ("[0,5 1,5]", "decimal commas"),
        ("[0; 2,5; 5]", "decimal commas"),
        ("[10 - 5]", "is not a range"),
        ("[0,,5]", "is not a range"),
        ("[0 10", "is not a range"),
        ("[0 Inf]", "is not a range"),
        ("[0:50:5]", "holds its start alone"),
        ("[" + "1:9999 " * 9999 + "]", "past the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_vector_that_could_be_misread_is_refused(written, cause):
    with pytest.raises(ValueError, match=cause):
        number_axis(written)


def test_vectors_serve_snrs_and_vary_axes_but_need_their_quotes(tmp_path):
    def read(snr_db, relays):
        text = grid_text(snr_db=snr_db, scenario=f"vary.relays = {relays}")
        (tmp_path / "grid.toml").write_text(text, encoding="utf-8")
        return read_grid(tmp_path / "grid.toml").grid

    assert read('"[0:10:20]"', '"[1 2 4]"') == read("[0, 10, 20]", "[1, 2, 4]")
    with pytest.raises(InputError, match="put the range in quotes"):
        read("[0:10:20]", 1)
