"""Text for people."""


def one_line(text: str, limit: int | None = None) -> str:
    """Text with its line breaks and control characters spelt out, so that it cannot act on a terminal."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return text if limit is None or len(text) <= limit else text[: limit - 3] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
