import locale

import pytest

from sweep.errors import InputError
from sweep.grid.decoding import read_text

FOREIGN = {
    ("gbk", "zh_CN"): ["本文算法", "新WMMSE", "方案A", "快", "基准 (2×2)", "A型", "低"],
    ("cp950", "zh_TW"): ["本文演算法", "功率"],
    ("cp932", "ja_JP"): ["提案法", "MIMO法", "ソフト", "性能", "#1 表", "単一"],
    ("cp949", "ko_KR"): ["제안 기법", "B안", "3차", "기존"],
    ("cp1251", "ru_RU"): ["Метод", "наш метод №2", "СКО", "wmmse-нов"],
    ("cp1250", "pl_PL"): ["Łódź", "moc własna"],
}
CASES = [(*where, label) for where, labels in FOREIGN.items() for label in labels]
WESTERN = [
    *("Müller", "Größe", "méthode à seuil", "l’été", "créée", "ação", "POTÊNCIA", "OPÇÃO"),
    *("Ääni", "señal", "þýðing", "Søren", "2×2", "10 µs", "0°–90°", "R² ± 5", "« œuvre »"),
]


@pytest.fixture
def read(tmp_path, monkeypatch):
    def read(content, language="en_US", encoding="UTF-8"):
        monkeypatch.setenv("LC_ALL", language)
        monkeypatch.setattr(locale, "getencoding", lambda: encoding)
        (tmp_path / "grid.toml").write_bytes(content)
        return read_text(tmp_path / "grid.toml")

    for name in ("LC_CTYPE", "LANG"):
        monkeypatch.delenv(name, raising=False)
    return read


@pytest.mark.parametrize(("page", "language", "label"), CASES)
def test_a_label_is_read_in_its_own_locale_and_refused_in_a_western_one(
    read, capsys, page, language, label
):
    text = f'seeds = 3  # {label}\nname = "{label}"\n'
    assert read(text.encode(page), language=f"{language}.UTF-8") == text
    assert read(text.encode(page), language="", encoding=page) == text  # as on Windows
    assert "line 2 is not UTF-8, and was read as" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"grid\.toml, line 2: the file's encoding.*as UTF-8"):
        read(f'seeds = 3\nname = "{label}"\n'.encode(page))


@pytest.mark.parametrize(("page", "language", "label"), CASES)
def test_comments_are_read_without_a_word_and_never_as_other_letters(
    read, capsys, page, language, label
):
    code = "name = 'Müller \"#1' ".encode()
    comment = f"# \"{label}'\n"
    assert read(code + comment.encode(page), language) == code.decode() + comment
    kept, lost = read(code + comment.encode(page)).split("' #")
    assert kept == "name = 'Müller \"#1" and lost.replace("\ufffd", "").isascii()
    assert not capsys.readouterr().err


@pytest.mark.parametrize("language", ["C", "de_DE", "zh_CN", "ja_JP", "ko_KR", "ru_RU"])
def test_western_labels_are_read_in_other_locales_too(read, language):
    for label in WESTERN:
        text = f'name = "{label}"  # ———— café ————\n'
        assert read(text.encode("cp1252"), language) == text


@pytest.mark.parametrize(
    ("label", "page", "language"),
    [("提案法", "cp932", "zh_CN"), ("наши", "cp1251", "zh_CN"), ("算法", "gbk", "ru_RU")],
)
def test_a_code_page_that_decodes_the_bytes_to_nonsense_does_not_fit(read, label, page, language):
    with pytest.raises(InputError, match="encoding"):
        read(f'name = "{label}"'.encode(page), language)


def test_comments_give_away_a_label_that_could_be_western(read):
    assert read('name = "A и B"'.encode("cp1251"), "ru_RU") == 'name = "A и B"'
    with pytest.raises(InputError, match="encoding"):
        read('name = "A и B"  # сравнение'.encode("cp1251"))


@pytest.mark.parametrize("string", ["'#{}'", '"\\"#{}"', '"""\n#{}"""', "'''\n#{}'''"])
def test_a_hash_in_a_string_starts_no_comment(read, string):
    with pytest.raises(InputError, match="encoding"):
        read(f"name = {string.format('算法')}".encode("gbk"))


def test_the_stored_grid_is_utf_8(study, monkeypatch):
    monkeypatch.setenv("LC_ALL", "zh_CN.UTF-8")
    study.grid('[{ name = "cut-set", label = "上界" }]', seeds=1)
    text = (study.path / "grid.toml").read_text(encoding="utf-8")
    (study.path / "grid.toml").write_bytes(text.encode("gbk"))
    study.submit()
    assert (study.run / "grid.toml").read_bytes() == text.encode()
    assert {row["algorithm"] for row in study.rows()} == {"上界"}
