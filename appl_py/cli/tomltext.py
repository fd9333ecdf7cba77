"""TOML as people save and type it: in any common encoding, with values quoted or not."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.limits import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPESET = str.maketrans(
    {
        "“": '"',
        "”": '"',
        "„": '"',
        "‘": "'",
        "’": "'",
        "\u00a0": " ",
        "\u202f": " ",
        "\ufeff": None,
        "\u200b": None,
        "\x1a": None,
    }
)
_TOKEN = re.compile(r""""(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|\#[^\n]*|[\[\]{}=,\n]|[^"'\#\[\]{}=,\n]+""")


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:64]:  # UTF-16 without its mark
        encoding = (
            "utf-16-be" if content[:64:2].count(0) > content[1:64:2].count(0) else "utf-16-le"
        )
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _quoted(text: str) -> str:
    """The text with each bare value in quotes, so that 10/9 is valid and 0.1 stays as written."""
    result, bare, opened, in_value = list[str](), "", list[str](), False
    for token in [*_TOKEN.findall(text), "\n"]:
        # A comma outside brackets, or one in a call's parentheses, belongs to the value.
        inner_comma = (
            token == "," and bare.strip() and (not opened or bare.count("(") > bare.count(")"))
        )
        if in_value and (inner_comma or token[0] not in "\"'#[]{}=,\n"):
            bare += token
            continue
        if bare.strip():
            result.append(
                json.dumps(re.sub(r"(?<=\d)_(?=\d)", "", bare.strip()), ensure_ascii=False)
            )
        result.append(token)
        bare = ""
        if token in "[{" and in_value:
            opened.append(token)
            limits.check("nesting", "the nesting of the model file", len(opened))
        elif token in "]}" and opened:
            opened.pop()
        if token in "={,\n":
            in_value = token == "=" or opened[-1:] == ["["]
        elif token in "]}" and opened:
            in_value = True
        elif not in_value:
            limits.check(
                "nesting",
                "the nesting of a key in the model file",
                token.count(".") * (token[0] not in "#\"'"),
            )
    return "".join(result)


def read_table(path: Path) -> dict[str, Any]:
    """The file's tables and lists, with every value as text."""
    try:
        with path.open("rb") as file:
            content = file.read(limits.file_bytes + 1)
    except OSError as error:
        raise ParameterError(f"cannot read {path}: {error.strerror}") from None
    limits.check(
        "file_bytes",
        f"the size of {path.name}, at least,",
        len(content),
        "build the model in Python",
    )
    text = re.sub(r"\r+\n?", "\n", _decoded(content)).translate(_TYPESET)
    try:
        return tomllib.loads(_quoted(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cause = re.sub(r", column \d+", "", str(error))
        raise ParameterError(
            f"{path.name} is not a TOML model file of key = value lines: {cause}"
        ) from None
