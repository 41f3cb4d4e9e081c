"""A user's text, made safe for a terminal, a plot or a page."""


def printable(text: str) -> str:
    """Control characters spelt out, so that no text can move a cursor or ring a bell."""
    return "".join(
        sign if sign.isprintable() or sign in "\n\xa0" else ascii(sign)[1:-1] for sign in text
    )
