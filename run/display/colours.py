"""Okabe and Ito's colours, which colour-blind readers can tell apart, as the window and the report use them."""

from ...core.results import EFFICIENT, REJECTED, RESIDUAL, WARMUP

BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY, PALE = "#1A1A1A", "#777777", "#C8C8C8"
OF_LABEL = {EFFICIENT: BLUE, RESIDUAL: ORANGE, WARMUP: PALE, REJECTED: GREY}
OF_HEALTH = {"good": GREEN, "noisy": VERMILION, "hum": ORANGE, "flat": PURPLE, "bad": GREY}
VOLTAGE = ("#2166AC", "#F7F7F7", "#B2182B")  # ColorBrewer's RdBu: positive is red, as on every EEG map
DIVERGING = ("#40004B", "#9970AB", "#F7F7F7", "#5AAE61", "#00441B")  # ColorBrewer's PRGn: neither is a label's colour
