"""The window's tabs of plots. Only the visible one is drawn, one panel in each frame, so that no frame takes long."""

import time
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QBoxLayout, QComboBox, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from ...core.arrays import Array
from ...core.errors import listing
from ...core.summary import Evoked
from ...run.display.colours import GREEN, VERMILION
from ...run.display.night import state_levels
from ...run.recording.text import printable, shortened
from . import status
from .panels.heads import HealthMap, MeansMap, VoltageMap
from .panels.look import LOOK
from .panels.means import DifferencePanel, MeansPanel, OverlayPanel, SpectrumPanel
from .panels.night import NightPanel, SpectrogramPanel
from .panels.over_epoch import ImagePanel, TemplatePanel, TtvPanel
from .panels.over_trials import EvidencePanel, QualityPanel, RatePanel, SimilarityPanel
from .panels.panel import Panel, plain_label
from .panels.scalp import ScalpPanel
from .panels.sweep import SPACINGS_UV, Sweep
from .panels.zoom import ZOOM
from .state.model import Choice, Model
from .state.traces import LONGEST

Step = Callable[[], None]
Choose = Callable[[str], None]
_SPECTRUM_EVERY = 1.0  # seconds


def _fill(layout: QBoxLayout, *parts: tuple[QWidget | QBoxLayout, int]) -> QBoxLayout:
    """Add widgets or layouts to `layout`, each with its share of the space, and return `layout`."""
    layout.setContentsMargins(0, 0, 0, 0)
    for part, share in parts:
        if isinstance(part, QWidget):
            layout.addWidget(part, share)
        else:
            layout.addLayout(part, share)
    return layout


def _over_the_epoch(panel: Panel, model: Model) -> None:
    """Give a panel the epoch's time range, so that its axes make sense before it has data."""
    settings = model.setup.settings
    panel.item.setRange(xRange=(-settings.pre_ms, settings.post_ms), yRange=(-10, 10), padding=0)


def _health(choice: Choice) -> Mapping[str, str]:
    """Return each electrode's state. Channels that the user marked bad have the state "bad"."""
    summary = choice.model.summary
    return summary.electrodes | dict.fromkeys(summary.marked_bad, "bad") if summary else {}


class Tab(QWidget):
    """The base of the tabs."""

    def steps(self, choice: Choice) -> list[Step]:
        """Return the calls that bring the tab up to date. The window makes one of them in each frame."""
        raise NotImplementedError

    def frame(self, choice: Choice) -> None:
        """Draw whatever moves continuously, such as the running EEG. This is called in every frame."""

    def scale(self, steps: float) -> None:
        """Make the waves taller, or with negative `steps` flatter."""
        ZOOM.scale(steps)

    def magnify(self, steps: float) -> None:
        """Show less time, or with negative `steps` more."""
        ZOOM.magnify(steps)

    def reset_zoom(self) -> None:
        ZOOM.reset()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """The wheel scales the amplitude, and with Ctrl or Shift the time. A notch is 120 units."""
        is_time = event.modifiers() & (Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier)
        (self.magnify if is_time else self.scale)((event.angleDelta().y() or event.angleDelta().x()) / 120)


class ElectrodesTab(Tab):
    """Shows the running EEG, the electrodes' health, one channel's spectrum, and the marker counts."""

    def __init__(self, model: Model, choose: Choose) -> None:
        super().__init__()
        setup = model.setup
        self.sweep = Sweep(model.traces, {name: row for row, name in enumerate(setup.channels)}, 5, choose)
        self.head, self.spectrum = HealthMap(setup.eeg_channels, choose), SpectrumPanel(setup.rate_hz)
        self.markers, self.caption, self.gain, self.span = plain_label(), plain_label(), QComboBox(), QComboBox()
        for uv in (0, *SPACINGS_UV):
            self.gain.addItem(f"{uv} {LOOK.unit} a row" if uv else "automatic", uv)
        for seconds in (2, 5, 10, LONGEST):
            self.span.addItem(f"{seconds:g} s", seconds)
        self.span.setCurrentIndex(1)
        for box in (self.gain, self.span):
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            box.currentIndexChanged.connect(
                lambda: self.sweep.set_scale(self.span.currentData(), self.gain.currentData())
            )
        bar = _fill(
            QHBoxLayout(), (self.caption, 1), (QLabel("Gain"), 0), (self.gain, 0), (QLabel("Time"), 0), (self.span, 0)
        )
        side = _fill(QVBoxLayout(), (self.head, 13), (self.spectrum, 6), (self.markers, 0))
        _fill(QHBoxLayout(self), (_fill(QVBoxLayout(), (bar, 0), (self.sweep, 1)), 7), (side, 3))
        self._next_spectrum = self._turned = 0.0

    def _step(self, box: QComboBox, current: float, steps: float) -> None:
        """Choose the next smaller value in a box for each whole step. A touchpad's small steps add up."""
        whole = int(turned := self._turned + steps)
        self._turned, sizes = turned - whole, [size for at in range(box.count()) if (size := box.itemData(at))]
        if whole:
            box.setCurrentIndex(box.findData(sizes[min(max(sizes.index(current) - whole, 0), len(sizes) - 1)]))

    def scale(self, steps: float) -> None:
        self._step(self.gain, self.gain.currentData() or self.sweep.spacing_uv, steps)

    def magnify(self, steps: float) -> None:
        self._step(self.span, self.span.currentData(), steps)

    def reset_zoom(self) -> None:
        self.gain.setCurrentIndex(0)
        self.span.setCurrentIndex(1)

    def steps(self, choice: Choice) -> list[Step]:
        self._next_spectrum = 0.0
        self.sweep.set_marks(choice.channel, _health(choice))
        electrodes = {name: state for name, state in _health(choice).items() if name in choice.model.setup.eeg_channels}
        return [partial(self.head.show_health, electrodes, choice.channel)]

    def frame(self, choice: Choice) -> None:
        self.sweep.advance()
        if time.monotonic() >= self._next_spectrum:
            self._next_spectrum = time.monotonic() + _SPECTRUM_EVERY
            model, settings = choice.model, choice.model.setup.settings
            self.spectrum.draw(choice.channel, model.traces.fresh(model.setup.channels.index(choice.channel)))
            self.markers.setText(printable(f"Markers so far: {listing(dict(model.markers.most_common()), 12)}")[:220])
            band = f"{settings.highpass_hz:g} to {settings.lowpass_hz or model.setup.rate_hz / 2:g} Hz"
            self.caption.setText(
                f"{band}, as analysed; rows {self.sweep.spacing_uv:g} {LOOK.unit} apart, {ZOOM.up_text}"
            )


class ResponsesTab(Tab):
    """Shows the conditions' means, a contrast's difference wave, and maps of both over the scalp."""

    def __init__(self, model: Model, choose: Choose, changed: Step) -> None:
        super().__init__()
        self.means, self.difference = MeansPanel(self._move_cursor), DifferencePanel()
        self.scalp = MeansMap(model.setup.eeg_channels, choose)
        self.voltage = VoltageMap(model.setup.eeg_channels, choose)
        _over_the_epoch(self.difference, model)
        self.difference.setVisible(bool(model.setup.settings.contrast))
        self.difference.set_heading("The difference: waiting for trials of each condition")
        left = _fill(QVBoxLayout(), (self.means, 6), (self.difference, 5))
        _fill(QHBoxLayout(self), (left, 11), (_fill(QVBoxLayout(), (self.scalp, 7), (self.voltage, 3)), 9))
        self._changed, self._cursor_ms, self._origin_ms = changed, None, model.setup.settings.origin_ms

    def _move_cursor(self, ms: float) -> None:
        self._cursor_ms = ms
        self._changed()

    def steps(self, choice: Choice) -> list[Step]:
        model, health = choice.model, _health(choice)
        if not (summary := model.summary):
            return []
        channel = choice.channel if choice.channel in summary.averaged_channels else model.labelled(choice.channel)
        row, times_ms = summary.averaged_channels.index(channel), summary.evoked_times_ms
        names, n_eeg = [name for name in model.conditions() if name in summary.evoked], len(summary.eeg_channels)
        if choice.condition in names[len(LOOK.conditions) :]:
            names.insert(len(LOOK.conditions) - 1, choice.condition)
        evoked = {name: summary.evoked[name] for name in names}
        fault = f" (now {health[channel]})" if health.get(channel, "good") != "good" else ""
        coloured = list(zip(LOOK.conditions, (own.means_uv[:n_eeg] for own in evoked.values()), strict=False))
        steps: list[Step] = [
            partial(self.means.draw, f"Means on {channel}{fault}, with 95 % bands", times_ms, evoked, row),
            partial(self.scalp.show_means, times_ms, coloured[:3], channel, health),
        ]
        name, mapped = choice.condition, evoked[choice.condition].means_uv if choice.condition in evoked else None
        if (contrast := model.contrast(choice.condition, channel)) and set(contrast.conditions) <= set(evoked):
            terms = [(weight, evoked[condition]) for condition, weight in contrast.weights.items()]
            name, mapped = "The difference", np.sum([weight * own.means_uv for weight, own in terms], axis=0)
            wave = times_ms, mapped[row], np.linalg.norm([weight * own.errors_uv[row] for weight, own in terms], axis=0)
            if contrast.channel == channel and contrast.difference_uv is not None and contrast.error_uv is not None:
                wave = summary.times_ms, contrast.difference_uv, contrast.error_uv  # as tested, in its state
            elif contrast.reason and contrast.difference_uv is not None:  # its conditions share trials
                wave = *wave[:2], np.zeros_like(wave[2])
            steps.append(partial(self.difference.draw, contrast, channel, *wave))
        if mapped is not None:
            steps.append(partial(self._draw_voltages, name, times_ms, mapped[:n_eeg], mapped[row], channel, health))
        return steps

    def _draw_voltages(
        self, name: str, times_ms: Array, means: Array, own: Array, channel: str, health: Mapping[str, str]
    ) -> None:
        """Map the EEG's `means` at the cursor. That is at the peak of the channel's `own` mean until moved."""
        sizes, own = (np.nan_to_num(np.abs(each)) * (times_ms >= self._origin_ms) for each in (means, own))
        at = int(own.argmax() if self._cursor_ms is None else np.abs(times_ms - self._cursor_ms).argmin())
        self.means.cursor_line.setValue(times_ms[at])
        for panel in (self.means, self.difference):
            panel.resting_ms = float(times_ms[at])
            panel.show_values()
        self.voltage.show_voltages(
            f"{shortened(name, 24)} at the cursor, {times_ms[at]:.0f} ms",
            means[:, at],
            sizes.max(axis=1),
            channel,
            health,
        )


class TrialsTab(Tab):
    """Shows the single trials of the selected condition, channel and component."""

    def __init__(self, model: Model, moved: Callable[[float, float], None]) -> None:
        super().__init__()
        self.template, self.image, self.scalp = TemplatePanel(moved), ImagePanel(), ScalpPanel(model.setup)
        self.similarity, self.evidence, self.rate = SimilarityPanel(), EvidencePanel(), RatePanel()
        self.quality, self.ttv = QualityPanel(), TtvPanel(model.setup.settings.ttv_window_ms)
        upper = (self.template, 46), (self.image, 32), (self.scalp, 20)
        lower = (self.similarity, 24), (self.evidence, 20), (self.rate, 20), (self.quality, 19), (self.ttv, 19)
        _over_the_epoch(self.template, model)
        self._panels = [panel for panel, _ in (*upper, *lower)]
        self.other_channel = plain_label(f"{LOOK.news}; padding: 2px 6px; font-weight: bold")
        rows = (_fill(QHBoxLayout(), *upper), 11), (_fill(QHBoxLayout(), *lower), 9)
        _fill(QVBoxLayout(self), (self.other_channel, 0), *rows)

    def steps(self, choice: Choice) -> list[Step]:
        shown = choice.model.labelled(choice.channel)
        self.other_channel.setVisible(shown != choice.channel)
        self.other_channel.setText(
            printable(f"This is {shown}, since {choice.channel} is not labelled. To label it, add it in Set up (5).")
        )
        for panel in self._panels:
            panel.setVisible(choice.view is not None or panel is self.template)
        self.template.explain(None if choice.view else "No trial yet", "")
        return [partial(panel.draw, choice.view) for panel in self._panels if choice.view]


class NightTab(Tab):
    """Shows whether to stimulate, the hypnogram and spectrogram, the last 30 s, and the mean in each state."""

    def __init__(self, model: Model, choose: Choose) -> None:
        super().__init__()
        setup = model.setup
        paged = {name: setup.channels.index(name) for name in (*setup.labelled_channels[:4], *setup.other_channels[:4])}
        self.night, self.means = NightPanel(setup.started), OverlayPanel()
        self.page = Sweep(model.traces, paged, LONGEST, choose)
        self.caption = plain_label(f"font-size: 8.5pt; font-weight: bold; color: {LOOK.ink}")
        lower = _fill(QHBoxLayout(), (_fill(QVBoxLayout(), (self.caption, 0), (self.page, 1)), 13), (self.means, 7))
        self.spectrogram, self.gate = SpectrogramPanel(), plain_label()
        self.arousals = plain_label(f"font-size: 11pt; color: {LOOK.ink}")
        self.gate.setVisible(bool(status.gate(model)[0]))
        self.spectrogram.setVisible(setup.settings.is_night)
        _fill(
            QVBoxLayout(self), (self.gate, 0), (self.arousals, 0), (self.night, 10), (self.spectrogram, 4), (lower, 9)
        )

    def steps(self, choice: Choice) -> list[Step]:
        if not (summary := choice.model.summary):
            return []
        self.page.set_marks(choice.channel, _health(choice))
        channel, condition = choice.model.labelled(choice.channel), summary.conditions.get(choice.condition)
        states = condition.states if condition else {}
        evoked: dict[str, Evoked] = {
            name: own for name in reversed(state_levels(states)) if name in states and (own := states[name].evoked)
        }
        heading, row = f"Mean on {channel} in each state", summary.labelled_channels.index(channel)
        self.arousals.setText(printable(status.arousals(choice.model, channel)))
        return [
            partial(self.night.draw, summary, choice.view),
            partial(self.spectrogram.draw, summary),
            partial(self.means.draw, heading, summary.evoked_times_ms, evoked, row, banded=False),
        ]

    def frame(self, choice: Choice) -> None:
        self.page.advance()
        text, tone = status.gate(choice.model)
        if (text := printable(text)) != self.gate.text():
            colour = {status.GOOD: GREEN, status.PLAIN: LOOK.grey, status.WRONG: VERMILION}[tone]
            self.gate.setStyleSheet(
                f"font-size: 22pt; font-weight: bold; color: white; background: {colour}; padding: 4px"
            )
            self.gate.setText(text)
        self.caption.setText(f"The last {LONGEST:g} s; rows {self.page.spacing_uv:g} {LOOK.unit} apart, {ZOOM.up_text}")
