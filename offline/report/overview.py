"""How a report opens, as an ERP paper does: waveforms, maps, every channel, and the trials that were kept."""

from collections import Counter
from collections.abc import Iterator, Sequence

from markupsafe import Markup

from ...core.settings import Settings
from ...core.summary import Summary
from ...run.display.findings import main_first
from ...run.display.phrases import amplitude, percent, span_text
from . import maps
from .drawing import CONDITION_COLOURS
from .figures import means_figure
from .page import heading, paragraph, picture, table

_MOST_MAPPED = 4  # components


def _shown(summary: Summary) -> list[str]:
    """Choose the conditions to draw together: those of the contrasts, and then those with the most trials."""
    contrasted = [name for contrast in summary.contrasts for name in contrast.conditions]
    by_size = sorted(summary.evoked, key=lambda name: -summary.evoked[name].trials.max())
    names = (name for name in dict.fromkeys(contrasted + by_size) if name in summary.evoked)
    return [name for name in names if summary.evoked[name].trials.any()][: len(CONDITION_COLOURS)]


def waveforms(summary: Summary, settings: Settings) -> Iterator[Markup]:
    """Yield the conditions' means on the first labelled channels. A contrast's section has them already."""
    if not summary.contrasts and (names := _shown(summary)):
        yield heading(2, "Waveforms")
        caption = "Bands: the 95 % interval at each moment. Blue: the windows that were set. Positive is up."
        yield picture(means_figure(summary, names, settings.components), caption)


def _windows(summary: Summary, settings: Settings, names: Sequence[str]) -> list[tuple[str, float, float]]:
    """Return the components to map: those that were set, or else the waves that were found, or else the default."""
    own = main_first([each for name in names for each in summary.conditions[name].components if each.found_on_channel])
    found = [each for contrast in summary.contrasts for each in contrast.components] + [c for c in own if c.discovered]
    chosen = settings.components if settings.component or not found else found
    return list({each.name: (each.name, each.start_ms, each.end_ms) for each in chosen}.values())[:_MOST_MAPPED]


def scalp(summary: Summary, settings: Settings) -> Iterator[Markup]:
    """Yield the voltage maps of each component, and the means of all channels."""
    if len(summary.eeg_channels) < 3 or not (names := _shown(summary)):
        return
    yield heading(2, "Over the scalp")
    sums = {contrast.name: contrast.weights for contrast in summary.contrasts}
    sums = [*list(sums.items())[:2], *((name, {name: 1.0}) for name in names)][: maps.MAPS_PER_ROW]
    for name, start_ms, end_ms in _windows(summary, settings, names) if maps.has_places(summary.eeg_channels) else ():
        row = [(title, maps.window_means(summary, weights, start_ms, end_ms)) for title, weights in sums]
        if row := [(title, values) for title, values in row if values]:
            caption = f"{name}: the mean amplitude in {span_text(start_ms, end_ms)}. The nose is up."
            yield picture(maps.voltage_maps(row, summary.unit, maps.largest(row)), caption)
    figure, limit = maps.every_channel(summary, names)
    span = span_text(summary.evoked_times_ms[0], summary.evoked_times_ms[-1])
    tick = amplitude(limit / 3, summary.unit)
    yield picture(figure, f"Each runs over {span}. The upright line is the onset, and reaches ±{tick}. Positive is up.")
    yield paragraph("Flat, noisy and bad electrodes are left out, and all states are pooled.", note=True)


def trial_counts(summary: Summary) -> Iterator[Markup]:
    if summary.conditions:
        yield heading(2, "Trials kept and lost")
        rows = (
            [
                name,
                own.trials,
                own.trials - own.rejected,
                f"{own.rejected} ({percent(own.rejected / max(1, own.trials))})",
                ", ".join(f"{count} {reason}" for reason, count in Counter(own.rejections).most_common()),
            ]
            for name, own in summary.conditions.items()
        )
        yield table(["condition", "trials", "kept on every labelled channel", "lost", "why"], rows)
