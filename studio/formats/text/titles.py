"""What the lines above a table say about its unit and its sample rate."""

import re

LENGTHS = r"(?i:mm|cm|[uµμ]m|(?:milli|centi|micro)?met(?:er|re)s?|inch(?:es)?)|m"
VOLTAGES = r"[mµμun]?V|(?i:(?:milli|micro)?volts?)"
_FIGURE = r"([0-9]+(?:[.,][0-9]+| [0-9]{3}\b)?)"


def stated_unit(title: str, words: str) -> str:
    """Return the unit that a title gives the table, or "". That of a figure, as in "Height (m): 1.8", is not it."""
    alone = r"\b(?!/|[)\]]? *[:=] *-?[0-9])"
    found = (
        re.search(rf"units?[^\w\n]+({words})\b", title, re.IGNORECASE)
        or re.search(rf"(?:\b[Ii]n\s|[(\[])({words}){alone}", title)
        # Lengths in a title are seldom the table's, and neither is a lone V.
        or (words == VOLTAGES and re.search(rf"(?<![0-9/])(?<![0-9] )\b(?!V\b)({words}){alone}", title))
    )
    return found[1] if found else ""


def stated_rate(title: str) -> float | None:
    """Return the sample rate in a title. A filter's frequency is not it."""

    def hertz(figure: str, kilo: bool) -> float:
        if not kilo and re.fullmatch(r"[1-4]?[0-9][., ][0-9]{3}", figure):
            return float(re.sub("[., ]", "", figure))
        return float(figure.replace(",", ".").replace(" ", "")) * (1000 if kilo else 1)

    title = title.lower()
    if found := re.search(
        rf"(?:sampl\w*?[ _-]?(?:rate|freq)|\bfs\b|\bsrate)[^0-9\n]{{0,20}}{_FIGURE}\W?k?(hz)?", title
    ):
        return hertz(found[1], "khz" in found[0]) or None
    clauses = re.split(r"[\n;]|(?<=hz)", title)
    others = r"filt|notch|pass|band|mains|line|cut|\b[hl]pf?\b|[0-9] ?(-|–|to) ?[0-9.,]+ ?k?hz"
    figures = (re.search(rf"{_FIGURE}\s*(k?)hz", clause) for clause in clauses if not re.search(others, clause))
    rates = {hertz(figure[1], bool(figure[2])) for figure in figures if figure}
    after = re.search(r"hz\W{0,2}(notch|filter|(low|high|band)\W?pass|mains)(?!\W*[0-9])", title)
    return rates.pop() if len(rates) == 1 and not after else None


def stated_gain(title: str) -> str:
    """Return the words in which a title gives a factor other than 1 for its values, or ""."""
    found = re.search(rf"\b(gain|scal(e|ing)[ _]factor|resolution|lsb|per bit)\b[^\n0-9]{{0,12}}{_FIGURE}", title, re.I)
    return found[0] if found and not re.fullmatch(r"1([.,]0*)?", found[3]) else ""
