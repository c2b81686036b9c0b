"""Users' text, made safe to show."""


def printable(text: object) -> str:
    """`text` with control characters spelled out, so that it cannot drive a terminal."""
    return "".join(
        char if char.isprintable() else char.encode("unicode_escape").decode() for char in str(text)
    )
