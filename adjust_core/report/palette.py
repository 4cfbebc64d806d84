"""Colours for map and report that colour-blind readers can tell apart, after Okabe and Ito (2008)."""

BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY, INK = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#b3261e",
    "#9aa5b0",
    "#1c2530",
)
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK, GREY)
# Colour, relative width and dashes, in drawing order. Width and dashes carry the meaning without the colour.
STATUS = {
    "ok": (GREY, 1.0, False),
    "unchecked": (SKY, 1.3, True),
    "disabled": (INK, 1.3, True),
    "suspect": (ORANGE, 2.8, False),
    "outlier": (RED, 4.2, False),
}
