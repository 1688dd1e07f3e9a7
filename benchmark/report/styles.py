"""How each solver looks in a figure. A solver has one colour and one marker throughout."""

from collections.abc import Collection, Sequence
from typing import Any

Style = dict[str, Any]  # keywords of Matplotlib's `plot`

# Okabe and Ito's colours, then Paul Tol's: both sets stay apart in colour-blind vision.
LOOKS = {
    "alg3": ("#0072B2", "^"),
    "alg4": ("#56B4E9", "s"),
    "alg5": ("#CC79A7", "o"),
    "alg4-cvxpy": ("#6699CC", "D"),
    "sfp": ("#D55E00", "v"),
    "sfp-gradient": ("#B22222", "8"),
    "slsqp": ("#E69F00", "P"),
    "pricing": ("#009E73", "<"),
    "pricing-qos": ("#332288", ">"),
    "ipopt": ("#AA4499", "p"),
    "search": ("#000000", "*"),
    "global": ("#882255", "h"),
    "wmmse": ("#8C6D1F", "X"),
    "open-loop": ("#DDCC77", "d"),
    "full-power": ("#999999", "."),
}
SPARE_COLOURS = ("#44AA99", "#999933", "#CC6677", "#117733", "#661100")
MARKERS = "oDs^v<>pdhPX*H81234+"
LINES = ("-", "--", ":", "-.")
LONGEST_LABEL = 40
OUR_LAYER = 2  # Matplotlib's own for lines
USERS_LAYER = 2.2


def plain(text: str, longest: int = LONGEST_LABEL) -> str:
    """Text that Matplotlib neither reads as mathematics nor hides from a legend."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > longest:
        text = text[: longest - 3] + "..."
    if text.startswith("_"):
        text = " " + text
    return text.replace("$", r"\$")


def styles_of(labels: Sequence[str], on_top: Collection[str] = ()) -> dict[str, Style]:
    """No two labels share a marker, so that a figure can be printed in grey.

    A variant such as "alg4 (paper)" has its solver's colour, and a line of its own. `on_top` are the user's solvers.
    """
    names = {label: label.partition("(")[0].strip() or label for label in labels}
    unknown = [name for name in dict.fromkeys(names.values()) if name not in LOOKS]
    taken = {LOOKS[label][1] for label in names if label in LOOKS}
    spare_markers = [marker for marker in MARKERS if marker not in taken]

    styles: dict[str, Style] = {}
    for label, name in names.items():
        colour = LOOKS[name][0] if name in LOOKS else SPARE_COLOURS[unknown.index(name) % len(SPARE_COLOURS)]
        if label in LOOKS:
            marker = LOOKS[label][1]
        else:
            marker = spare_markers.pop(0)
            spare_markers.append(marker)
        line = sum(names[other] == name for other in styles)
        if name == "global" or name in unknown:  # `global` mostly ends where `search` does, and both must show
            line += 1
        styles[label] = {
            "color": colour,
            "marker": marker,
            "label": plain(label),
            "zorder": USERS_LAYER if label in on_top else OUR_LAYER,
            "fillstyle": "none",
            "linestyle": LINES[line % len(LINES)],
        }
    return styles
