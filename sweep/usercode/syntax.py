"""The code in a source file, without its comments, docstrings and layout."""

import ast
import contextlib
import re
import warnings
from collections.abc import Iterator
from typing import Any

from sweep.system.text import as_utf8, decode

_M_TOKEN = re.compile(r"""\w+|[ \t]+|\.\.\.|.""")
_M_TEXT = re.compile(r"""'(?:[^']|'')*'|"(?:[^"\\]|\\[^"]|"")*\"""")
_M_OUTPUT = re.compile(r"addpath|cd|save\w*|\w*write\w*|mkdir|fprintf|disp|error|strcmpi?|case")
_M_OPERAND = re.compile(r"""[\w)\]}.'"]""")


def code_of(name: str, source: bytes) -> bytes:
    """The code of a .py or .m file. A file that cannot be parsed is known by its text."""
    if name.endswith(".m"):
        return "\0".join(_matlab_tokens(as_utf8(source).decode("latin-1"))).encode()
    tree = parse(source)
    return (tree and python_code(tree)) or as_utf8(source)


def matlab_texts(source: bytes) -> Iterator[str]:
    """The quoted texts of a .m file, but for those in statements that write or set the path."""
    is_read = True
    for token in _matlab_tokens(decode(source)):
        if token in ("\n", ";"):
            is_read = True
        elif _M_OUTPUT.fullmatch(token):
            is_read = False
        elif is_read and len(token) > 2 and token[0] in "'\"":
            yield token[1:-1]


def parse(source: bytes | str) -> ast.Module | None:
    """None for a syntax error, which importing the file will report with its line."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return None


def python_code(tree: Any) -> bytes | None:
    """A syntax tree as text that is the same on every Python. None if it is too deep."""
    try:
        return _dump(tree).encode()
    except RecursionError:
        return None


def constants(source: bytes) -> dict[str, Any]:
    """The names that importing a module certainly sets to a literal, with their values."""
    statements = [
        s for s in getattr(parse(source), "body", ()) if not isinstance(s, ast.FunctionDef)
    ]
    uses = [node for s in statements for node in ast.walk(s) if isinstance(node, ast.Name)]
    found = {}
    for statement in statements:
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value) if (
                value
            ):
                mutable = isinstance(value, ast.List | ast.Dict | ast.Set)
                changes = [
                    n for n in uses if n.id == name and (mutable or type(n.ctx) is ast.Store)
                ]
                if len(changes) == 1:
                    with contextlib.suppress(ValueError, TypeError):
                        found[name] = ast.literal_eval(value)
    shared = [n.names for n in ast.walk(parse(source) or ast.Pass()) if isinstance(n, ast.Global)]
    return {name: value for name, value in found.items() if not any(name in s for s in shared)}


def _dump(node: Any) -> str:
    if isinstance(node, list):
        return f"[{','.join(_dump(item) for item in node if not _does_nothing(item))}]"
    if isinstance(node, ast.Constant):
        return _dump(node.value)
    if isinstance(node, ast.JoinedStr):  # each Python cuts its plain text into other pieces
        return '"' + "".join(_dump(piece).removeprefix('"') for piece in node.values)
    if isinstance(node, ast.AST):
        # A field that a later Python adds is empty in code that an earlier one reads.
        fields = [(k, v) for k, v in sorted(ast.iter_fields(node)) if v not in (None, [])]
        return f"{type(node).__name__}({','.join(f'{k}={_dump(v)}' for k, v in fields)})"
    if isinstance(node, str):
        return '"' + node.encode(errors="surrogatepass").hex()
    return f"<{hex(node) if type(node) is int else repr(node)}>"


def _does_nothing(node: Any) -> bool:
    is_text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_text or isinstance(node, ast.Pass)


def _matlab_tokens(text: str) -> Iterator[str]:
    """Spaces count only in [...] and {...}, where they separate elements."""
    brackets: list[str] = []
    comments, last, spaced = 0, "\n", False
    for line in text.split("\n"):
        if (bare := line.strip()) in ("%{", "#{") or comments:
            comments += (bare in ("%{", "#{")) - (bare in ("%}", "#}"))
            continue
        at, token = 0, ""
        while match := _M_TOKEN.match(line, at):
            if (token := match[0]) in ("%", "#", "..."):
                break
            in_array = bool(brackets) and brackets[-1] != "("
            after_operand = bool(_M_OPERAND.match(last[-1])) and last != "case"
            if token == '"' or (token == "'" and (spaced or not after_operand)):
                # `a '` may be a transpose, and \" may end a text. If unsure, keep the whole line.
                unsure = token == "'" and after_operand and not in_array
                quoted = None if unsure else _M_TEXT.match(line, at)
                token = quoted[0] if quoted else line[at:]
            at += len(token)
            if token.isspace():
                spaced = True
                continue
            if spaced and in_array and last not in "[{,;\n" and token not in "]},;":
                yield " "
            if token in "([{":
                brackets.append(token)
            elif token in ")]}" and brackets:
                brackets.pop()
            yield (last := token)
            spaced = False
        spaced = token == "..."
        if not spaced and last != "\n":
            yield (last := "\n")
