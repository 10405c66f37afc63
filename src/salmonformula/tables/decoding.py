"""Turn the bytes of a text file into text."""

from __future__ import annotations

import codecs
import re

from salmonformula.errors import SalmonFormulaError, warn

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman"]
_MULTIBYTE = ["cp932", "gb18030", "cp949", "cp950"]  # A short word in these can be valid UTF-8 by chance.
# What other code pages look like when read as Western European: runs of accents, and signs within words.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{4}|[\ufffdƒ†ˆ‡‹›¤¦¨¬¯¸]|[a-z][ŽŠŒŸ„‚³¹¿¾]+[a-z]|[a-z][ŽŠŒŸ]")
_OPTION = 'encoding="{0}" (--encoding {0})'


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """Decode by the byte-order mark, else by `encoding`, else as UTF-8, else by a guess that a warning shows."""
    known = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), encoding)
    known = known or _unmarked_utf16(content[:4000])
    if not known and len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4000])) > len(content[:4000]) / 50:
        raise SalmonFormulaError(f"{name} is not a table that can be read. Save it as CSV, .xlsx, Parquet or .rds.")
    try:
        return content.decode(known or "utf-8")
    except LookupError:
        raise SalmonFormulaError(f"There is no encoding '{known}'. Try {_OPTION.format('cp1252')}.") from None
    except UnicodeError as error:
        if not known:
            return _decode_legacy(content, name)
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise SalmonFormulaError(
            f"Line {line} of {name} is not valid {known}. Save the file again as CSV UTF-8, "
            f"or name its encoding, as in {_OPTION.format('cp1252')}."
        ) from error


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(line: bytes) -> bool:
    return line.decode("utf-8", "ignore").encode() == line


def _decode_legacy(content: bytes, name: str) -> str:
    """No code page declares itself, so show the user a word as it was read."""
    lines = content.splitlines(keepends=True)
    legacy = [number for number, line in enumerate(lines) if not line.isascii() and not _is_utf8(line)]
    sample = b"".join(lines[number] for number in legacy[:500])
    western = not _NOT_WESTERN.search(sample.decode("cp1252", "replace"))
    valid = len(re.findall(r"[^\0-\x7f]", sample.decode("utf-8", "ignore")))
    if valid > len(sample) - len(sample.decode("utf-8", "ignore").encode()):
        raise SalmonFormulaError(
            f"{name} is UTF-8 but for a damaged character in line {legacy[0] + 1}. Retype it, or if the file is "
            f"in another encoding, name that, as in {_OPTION.format('cp1250')}."
        )
    codec = "cp1252" if western else _guess(sample)
    try:
        # Rows added on another computer may be UTF-8, and must give the same labels.
        mixed = codec not in _MULTIBYTE
        texts = [line.decode("utf-8" if mixed and _is_utf8(line) else codec) for line in lines]
    except UnicodeError as error:
        raise SalmonFormulaError(
            f"Line {legacy[0] + 1} of {name} is not UTF-8, and its encoding cannot be told. Save the file again as "
            f"CSV UTF-8, or name the encoding, as in {_OPTION.format('cp1250')}."
        ) from error
    word = next((cell for cell in re.split(r"[,;\t|]", texts[legacy[0]]) if not cell.isascii()), "").strip()
    warn(
        f"{name} is not UTF-8, and was read as {codec}: line {legacy[0] + 1} has '{word[:60]}'. If that is right, "
        f"{_OPTION.format(codec)} ends this warning; if not, name the file's encoding there."
    )
    return "".join(texts)


def _guess(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits and separators would drown the few words that tell code pages apart.
    words = dict.fromkeys(cell for cell in re.split(rb'[,;\t\r\n"]', sample) if not cell.isascii())
    best = from_bytes(b" ".join(words), cp_isolation=["cp1252", *_CODE_PAGES, *_MULTIBYTE]).best()
    return best.encoding if best else "cp1252"
