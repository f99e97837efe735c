"""Tell a text's encoding from its bytes."""

import codecs
import re

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949"]


def detect_encoding(content: bytes) -> str:
    """By its byte order mark; or else UTF-16 or UTF-8 if it can be; or else a Windows code page."""
    if marked := next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None):
        return marked
    head = content[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if content.isascii():
        return "utf-8"
    text = content.decode(errors="replace")
    wrong = text.count("\ufffd") - content.count("\ufffd".encode())
    sound = len(text) - len(text.encode("ascii", "ignore")) - wrong
    # Text that is UTF-8 but for a stray byte is damaged, and not in another encoding.
    return "utf-8" if sound >= 3 * wrong else _code_page(content)


def _code_page(content: bytes) -> str:
    """A few accents are too little to detect a code page by, and nearly always Western European."""
    if not (foreign := re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content)):
        return "cp1252"
    from charset_normalizer import from_bytes

    cells = re.split(rb"[\r\n,;\t]", content[max(foreign.start() - 200, 0) : foreign.start() + 5_000])
    best = from_bytes(b" ".join(cell for cell in cells if not cell.isascii()), cp_isolation=_WINDOWS).best()
    return best.encoding if best else "cp1252"
