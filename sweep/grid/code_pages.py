"""Read a grid that is not Unicode. Nothing marks a code page, so each reading must look right."""

import codecs
import locale
import os
import re
from pathlib import Path

from sweep.errors import InputError
from sweep.terminal import say

_WESTERN = "cp1252"
_LANGUAGES = {  # the code page that Windows gives their users
    "cp950": "zh_TW zh_HK",
    "gbk": "zh",
    "cp932": "ja",
    "cp949": "ko",
    "cp874": "th",
    "cp1250": "bs cs hr hu pl ro sk sl sq",
    "cp1251": "be bg kk mk ru sr uk",
    "cp1253": "el",
    "cp1254": "az tr",
    "cp1255": "he",
    "cp1256": "ar fa ur",
    "cp1257": "et lt lv",
}
_LATIN = ("cp1250", "cp1254", "cp1257", "iso8859-2", "iso8859-9", "iso8859-13")
# A national standard puts its everyday characters first: its codec, and the last such lead byte.
_EVERYDAY = {
    **dict.fromkeys(("gb2312", "gbk", "gb18030"), ("gb2312", 0xD7)),
    **dict.fromkeys(("big5", "big5hkscs", "cp950"), ("big5", 0xC6)),
    **dict.fromkeys(("cp932", "euc_jp", "shift_jis"), ("euc_jp", 0xCF)),
    **dict.fromkeys(("cp949", "euc_kr"), ("euc_kr", 0xC8)),
}

# No code page has a quote, a # or a line end as the second byte of a character.
_STRING_OR_COMMENT = re.compile(
    r'''("""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*"?'''
    r"""|'''[\s\S]*?(?:'{3,5}|\Z)|'[^'\n]*'?)|#.*"""
)
_ESCAPED = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8
_AS_WESTERN = {0xDC00 + b: bytes([b]).decode(_WESTERN, "replace") for b in range(128, 256)}
_RUN = re.compile(r"[^\x00-\x7f\xa0]+")
_SIGNS = "×÷°±µ¹²³¼½¾·•†§€£¥©®™ºª´¿¡«»‘’“”„–—…№"
_LETTERS = "(?:[À-ÖØ-öø-ÿŒœŠšŽž]|[ß-öø-ÿœšž]{2,3}|Ä[äÄ]|Ö[öÖ]|Ç[ÃÕà]|ÉÉ|[ÄÖÜ]ß|Íñ|Þ[áéíóúýæö])"
_PART_OF_A_WORD = re.compile(f"[‘’“„«–—]?{_LETTERS}[’“”»–—…]?")
_ON_ITS_OWN = re.compile(f"[{_SIGNS}][’“”–—…]?|[àáåèéíóöøÀÅÈÉØ]")


def read_legacy(text: str, path: Path) -> str:
    """`text` has a lone surrogate for each byte that is not UTF-8. The result has none."""
    if not _ESCAPED.search(text):
        return text
    code = _without_comments(text)
    first = _ESCAPED.search(code)
    if first is None:
        return _STRING_OR_COMMENT.sub(lambda token: token[1] or _comment(token[0]), text)

    row = code.count("\n", 0, first.start())
    page = _page_of(code)
    if page is None or (page == _WESTERN and _has_foreign_words(text)):
        raise InputError(
            f"{path}, line {row + 1}: the file's encoding is not UTF-8, and its text fits neither "
            "your system's code page nor Windows-1252. Save the file as UTF-8."
        )
    name = re.sub(r"^cp(?=125)", "Windows-", page)
    line = _decoded(code, page).split("\n")[row]
    say(
        f"warning: {path}, line {row + 1} is not UTF-8, and was read as {name}: {line[:200]}\n"
        "If that is wrong, save the file as UTF-8."
    )
    return _decoded(text, page)


def _without_comments(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda token: token[1] or "", text)


def _comment(text: str) -> str:
    """What cannot be read is marked as lost, rather than stored as other letters."""
    if not _ESCAPED.search(text):
        return text
    page = _page_of(text)
    return _decoded(text, page) if page else re.sub(r"[^\x00-\x7f]", "\ufffd", text)


def _page_of(text: str) -> str | None:
    """The locale's code page if the text fits it, or else Windows-1252 if it fits that."""
    western = _looks_western(_decoded(text, _WESTERN))
    for page in _local_pages():
        reading = _decoded(text, page)
        # "Müller" is also "Mьller", and "2×2" is "2Ч2": another script does not join Latin words.
        joined = page not in _LATIN and re.search(r"(?a)\w[^\x00-\x7f]|[^\x00-\x7f]\w", reading)
        if _looks_right(reading, page) and not (western and joined):
            return page
    return _WESTERN if western else None


def _decoded(text: str, page: str) -> str:
    if page == _WESTERN:  # byte by byte, so that what was pasted in as UTF-8 stays
        return text.translate(_AS_WESTERN)
    return text.encode(errors="surrogateescape").decode(page, "replace")


def _local_pages() -> list[str]:
    """The locale's encoding, and the code page of its language: most locales are UTF-8 by now."""
    names = [os.environ.get(name, "") for name in ("LC_ALL", "LC_CTYPE", "LANG")]
    name = next((name for name in names if re.match("[a-z]{2}(?![a-z])", name)), "")
    pages = [page for page, spoken in _LANGUAGES.items() if name.startswith(tuple(spoken.split()))]
    try:
        own = codecs.lookup(locale.getencoding()).name
    except LookupError:
        own = "ascii"
    general = ("utf-8", "ascii", "iso8859-1", "iso8859-15", _WESTERN)
    return [own] * (own not in general) + pages[:1]


def _looks_western(text: str) -> bool:
    """Western text has its accents among plain letters. Other scripts come out as runs of them."""
    for run in _RUN.finditer(text):
        before, after = text[run.start() - 1 : run.start()], text[run.end() : run.end() + 1]
        in_a_word = (before.isalpha() or after.isalpha()) and _PART_OF_A_WORD.fullmatch(run[0])
        pasted = not run[0].encode(_WESTERN, "ignore") and "\ufffd" not in run[0]
        second_byte = after in tuple("@[\\^`{|~")  # of a character in Shift-JIS
        if not (in_a_word or pasted or (_ON_ITS_OWN.fullmatch(run[0]) and not second_byte)):
            return False
    return not re.search("[A-Za-z][¹³¼¾¿£¥º][a-z]", text)  # Central European letters


def _has_foreign_words(text: str) -> bool:
    """Whether comments give away the script of labels that are too short to tell."""
    runs = re.findall("[\udc80-\udcff]{4,}", text)
    return any(len(set(filter(str.isalpha, _decoded(run, _WESTERN)))) > 3 for run in runs)


def _looks_right(text: str, page: str) -> bool:
    """Text from another code page comes out as rare characters, or as letters in a jumble."""
    runs = _RUN.findall(text)
    if re.search("[\ufffd\x80-\x9f\ue000-\uf8ff]", text):
        return False
    if page in _EVERYDAY:
        codec, last = _EVERYDAY[page]
        codes = [character.encode(codec, "ignore") for character in "".join(runs)]
        return 2 * sum(len(code) == 2 and 0xA1 <= code[0] <= last for code in codes) > len(codes)
    words = [word for run in runs for word in re.split("[–—’]", run.strip(_SIGNS))]
    return not any(
        set(word) & set(_SIGNS + "¤¦¨¬¯¶¸‡‰")
        or word not in (word.lower(), word.upper(), word.capitalize())
        for word in words
    )
