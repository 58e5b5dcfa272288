import pytest

from sweep.errors import InputError
from sweep.grid.reading import cautions, read_grid
from tests.sweep.study import SIZES, grid_text


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "grid.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_grid(path).grid

    return read


CLEAN = grid_text(
    '["tstinr", { name = "tlin", label = "Müller", options = { tolerance = 0.01 } }]',
    top="# café",
    scenario='relay_power = "individual"',
)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_any_usual_encoding_gives_the_clean_grid(read, encoding, newline):
    assert read(CLEAN.replace("\n", newline).encode(encoding)) == read(CLEAN)


FOREIGN = [("cp1252", "Müller"), ("cp1250", "navržená, řídká"), ("gbk", "算法"), ("cp932", "性能")]


@pytest.mark.parametrize(("page", "word"), FOREIGN)
def test_a_code_page_is_refused_in_a_label_and_ignored_in_a_comment(read, page, word):
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read(grid_text(f'[{{ name = "tlin", label = "{word}" }}]').encode(page))
    assert read(CLEAN.encode() + f'# "{word}\n'.encode(page)) == read(CLEAN)


def test_letter_case_of_keys_and_built_in_names_is_ignored(read):
    shouted = CLEAN.upper().replace("MÜLLER", "Müller").replace('"NET"', '"net"')
    assert read(shouted) == read(CLEAN)


@pytest.mark.parametrize(
    "rest",
    [
        '[[scenarios]]\nname = "t"\nmodel = "none"\nvary.a = 1\n[[scenarios]]\nname = 5',
        'vary.b = "1:10000"\nvary.d = []',
    ],
    ids=["scenarios", "axes"],
)
def test_what_follows_the_limit_of_scenarios_is_not_even_read(read, rest):
    head = 'seeds = 1\nalgorithms = ["m:f"]\n[[scenarios]]\nname = "s"\nmodel = "none"\n'
    with pytest.raises(InputError, match="past the limit"):
        read(f'{head}vary.a = "1:10000"\n{rest}')


def test_pasted_spaces_are_spaces(read):
    text = CLEAN.replace('"net"', '"a b"')
    assert read(text.replace(" ", "\u00a0")) == read(text)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("10", (10.0,)),
        ('"0:5:12"', (0, 5, 10)),
        ('"20:-10:0"', (0, 10, 20)),
        ('"-1:1"', (-1, 0, 1)),
        ('"0:0.1:0.3"', (0, 0.1, 0.2, 0.3)),
        ('[30, "0:5:5", 0.30000000000000004]', (0, 0.3, 5, 30)),
    ],
)
def test_snrs_are_read_as_matlab_would(read, written, expected):
    assert read(grid_text(snr_db=written)).snr_db == expected


def test_negative_zero_is_the_same_key_as_zero(read):
    assert repr(read(grid_text(snr_db="-0.0")).snr_db) == "(0.0,)"


def test_vary_gives_names_that_do_not_depend_on_the_order_of_its_keys(read):
    axes = ['vary.rician_factor = "0:2.5:2.5"', "vary.streams = [1, [1, 2]]"]
    grid = read(grid_text(scenario="\n".join(axes)))
    assert grid == read(grid_text(scenario="\n".join(reversed(axes))))
    assert [scenario.name for scenario in grid.scenarios] == [
        "net, streams=1, rician_factor=0",
        "net, streams=1, rician_factor=2.5",
        "net, streams=(1,2), rician_factor=0",
        "net, streams=(1,2), rician_factor=2.5",
    ]
    last = grid.scenarios[-1]
    assert (last.keys.streams, last.keys.rician_factor) == ((1, 2), 2.5)
    assert last.varied == {"streams": (1, 2), "rician_factor": 2.5}


def test_a_scenario_may_have_its_own_algorithms(read):
    second = f'[[scenarios]]\nname = "other"\n{SIZES}algorithms = ["tlin"]'
    curves = read(grid_text(scenario=second)).curves
    assert [(s.name, m.label) for s, m in curves] == [("net", "naive-af"), ("other", "tlin")]


def test_too_many_relays_for_individual_equalities_is_a_caution(read):
    text = grid_text(["tstinr"], scenario='relay_power = "individual"')
    assert not cautions(read(text))
    [caution] = cautions(read(text.replace("relays = 2", "relays = 6")))
    assert '"tstinr" in "net"' in caution


def edited(old, new):
    assert old in grid_text()
    return grid_text().replace(old, new)


def with_options(options):
    return grid_text(f'[{{ name = "tstinr", options = {{ {options} }} }}]')


WRONG = [
    (grid_text(snr_db='"0:50:5"'), "holds its start alone"),
    (grid_text(seeds='"0:99"'), "not a list or a range"),
    (grid_text('[{ name = "tlin", tolerance = 0 }]'), "write options = { tolerance = ... }"),
    (grid_text('[{ name = "tlin",\n label = "x" }]'), "table on one line"),
    (grid_text(scenario="users = 3").rstrip(), "line 12: Cannot overwrite"),
    (edited("seeds", "seed"), 'unknown key "seed"; did you mean "seeds"?'),
    (edited("rx_antennas", "rx_antenas"), 'scenario "net": unknown key "rx_antenas"; did you'),
    (edited("seeds = 3", ""), "seeds: is missing; add seeds = 100"),
    (edited("users = 2", ""), "users: is missing"),
    (edited('algorithms = ["naive-af"]', ""), "algorithms: is missing"),
    (grid_text(top="SEEDS = 4"), '"seeds" and "SEEDS" are the same key'),
    (grid_text(top="seeds = 4"), "line 4: Cannot overwrite a value; give each key once"),
    (grid_text(scenario="timeout_s = 4"), "move it above the first [[scenarios]]"),
    (grid_text(["tstnr"]), '"module:function"); did you mean "tstinr"?'),
    (grid_text([]), "algorithms: the list is empty"),
    (grid_text("[3]"), "algorithms[0]: needs a table"),
    (grid_text(["tlin", "TLIN"]), '"tlin" is listed twice'),
    (grid_text(["mine.py:solve"]), 'write "my_method:solve"'),
    (with_options("max_iter = 3"), 'did you mean "max_iterations"?'),
    (with_options("max_iterations = 2.5"), "options.max_iterations: needs a whole number"),
    (with_options("tolerance = nan"), "options.tolerance: nan is not a finite number"),
    (grid_text(["tstinr-multi"], scenario='relay_power = "individual"'), "does not apply"),
    (grid_text(snr_db="[]"), "snr_db: the list is empty"),
    (grid_text(snr_db="[10, 10.0]"), "snr_db: 10.0 is listed twice"),
    (grid_text(snr_db="[0, nan]"), "snr_db: nan is not a finite number"),
    (grid_text(snr_db='"0:0:10"'), "has a step of zero"),
    (grid_text(snr_db='"10:5:0"'), "is empty, as its step leads away"),
    (grid_text(snr_db='"0,5,10"'), "is not a range"),
    (grid_text(snr_db='"0:1e-30:10"'), "past the limit of 10,000"),
    (grid_text(snr_db="1" + "0" * 400), "past the limit of ±200 dB"),
    (grid_text(snr_db="0:5:50"), "line 1: Expected newline or end of document after a "),
    (grid_text(snr_db="0:5:50"), "put the range in quotes"),
    (grid_text(snr_db="[0 5 10]"), "separate the values with commas"),
    (grid_text(snr_db="2,5"), "use a decimal point"),
    (grid_text(snr_db="“0:5:50”"), "curly quotes"),
    (grid_text(snr_db="[" * 2000), "nested too deeply"),
    (grid_text(scenario='channels = "C:\\Users\\x.mat"'), "forward slashes"),
    (grid_text(scenario="relay_power = total"), "put text in quotes"),
    (grid_text(scenario='relay_power = "totl"'), 'did you mean "total"?'),
    (grid_text(seeds=0), "seeds: 0 is outside the limits"),
    (grid_text(seeds="true"), "seeds: needs a number, not true"),
    (grid_text(seeds='"3"'), "remove the quotes"),
    (grid_text(seeds="{ min = 9, max = 5, precision = 1 }"), "min (9) is above max (5)"),
    (grid_text(seeds="{ min = 2, max = 5 }"), "seeds: needs either precision = 0.1"),
    (grid_text(seeds=60_000_000), "120,000,000 tuples, past the limit of 100,000,000"),
    (grid_text(scenario="streams = 3"), "3 streams but 2 transmit and 2 receive antennas"),
    (grid_text(scenario="streams = [1, 1, 1]"), "streams: lists 3 numbers for 2 users"),
    (edited("relay_antennas = 2", "relay_antennas = 100000"), "give 1 to 256"),
    (grid_text(scenario="vary.relays = [100]\nvary.relay_antennas = [256]"), "coefficients"),
    (grid_text(scenario="first_hop_gain_db = [[0, 0]]"), "a row per relay (2)"),
    (grid_text(scenario='channels = "x.npz"\nrician_factor = 1'), "generated channels only"),
    (grid_text(scenario="vary.relay = [1]"), 'vary: unknown key "relay"; did you mean'),
    (grid_text(scenario="vary.relays = []"), "vary: relays: the list is empty"),
    (grid_text(scenario="vary.relays = [1, 1.0]"), "is listed twice"),
    (grid_text(scenario="vary.relays = [1.5]"), "vary: relays: needs a whole number"),
    (grid_text(scenario='vary.users = "1:128"\nvary.relays = "1:128"'), "16,384 scenarios"),
    (grid_text(scenario=f'[[scenarios]]\nname = "net"\n{SIZES}'), 'two have the name "net"'),
    (edited('"net"', '"\\u001b[31m"'), "has a control character"),
    (
        with_options("tolerance = 0") + f'[[scenarios]]\nname="b"\n{SIZES}algorithms=["tstinr"]',
        "another name or options in an earlier scenario",
    ),
    ("#" * 1_000_001, "over the limit of 1,000,000 bytes"),
    (bytes(range(256)), "is not a text file"),
    ("", "scenarios: is missing"),
    (edited("snr_db = [0, 10]", ""), "snr_db: is missing"),
]


@pytest.mark.parametrize(("content", "message"), WRONG, ids=[message for _, message in WRONG])
def test_a_wrong_grid_is_refused_with_the_file_the_key_and_the_fix(read, content, message):
    with pytest.raises(InputError) as refusal:
        read(content)
    assert "grid.toml" in str(refusal.value)
    assert message in str(refusal.value)


def downlink(algorithms, axis="snr_db = [0, 10]"):
    sizes = "transmitters = 1\nusers = 2\ntx_antennas = 2\nrx_antennas = 1"
    return (
        f"{axis}\nseeds = 1\nalgorithms = [{algorithms}]\n"
        f'[[scenarios]]\nname = "cell"\nmodel = "one-hop"\n{sizes}\n'
    )


@pytest.mark.parametrize("start", ['"zf"', "1", '["rzf"]'])
def test_an_unknown_start_is_refused_with_the_choices(read, start):
    with pytest.raises(InputError, match=r'options\.start: needs one of "best", "rzf", "mrt", '):
        read(downlink(f'{{ name = "wmmse", options.start = {start} }}'))


@pytest.mark.parametrize("sizes", ["transmitters = 2", "transmitters = 1\npower_groups = 2"])
def test_rescaled_is_refused_under_several_power_limits(read, sizes):
    text = downlink('{ name = "wmmse", options.rescaled = true }')
    assert read(text).algorithms["wmmse"].options["rescaled"]
    with pytest.raises(InputError, match="rescaled needs a single power limit"):
        read(text.replace("transmitters = 1", sizes))
