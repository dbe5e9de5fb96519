"""When two spellings are the same name."""

import unicodedata

_TYPOGRAPHY = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")


def name_key(name: str) -> str:
    """Equal for names that differ only in case, spacing or typography."""
    return " ".join(unicodedata.normalize("NFKC", name).translate(_TYPOGRAPHY).casefold().split())
