"""Text that is not Unicode: telling Western, Cyrillic and Chinese code pages apart."""

import re

SAMPLED_BYTES = 2**18
NAMES = {"cp1252": "Windows-1252", "cp1251": "Windows-1251", "gb18030": "GB 18030"}
# Words in one case or with a capital, and units such as МВт and кВ.
_CYRILLIC_WORD = re.compile("[А-ЯЁ]*[а-яё]*|[кмМ][А-Я]+[а-я]*")


def decode_legacy(content: bytes, label: str, warnings: list[str]) -> str:
    """Decode by the likeliest code page, and say which that was."""
    page = _code_page(content[:SAMPLED_BYTES])
    note = f"{label} is not Unicode and was read as {NAMES[page]}; if its names look wrong, save it as UTF-8."
    if note not in warnings:
        warnings.append(note)
    return content.decode(page, "replace")


def _code_page(sample: bytes) -> str:
    """A Western word has an accent here and there. In the other scripts, whole words lie outside ASCII."""
    words = re.findall(rb"[\xa1-\xff]+", sample)
    long = [word for word in words if len(word) > 2]
    if 3 * sum(map(len, long)) <= sum(map(len, words)):
        return "cp1252"
    sound = sum(bool(_CYRILLIC_WORD.fullmatch(word.decode("cp1251", "replace"))) for word in long)
    return "gb18030" if sound < 0.6 * len(long) and not any(len(word) % 2 for word in long) else "cp1251"
