"""The report of one run: which parts it has, and in which order."""

from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

from markupsafe import Markup

from ...core.errors import listing
from ...core.settings import EPSILON_TABLE
from ...core.summary import (
    ChannelSummary,
    ComponentSummary,
    ConditionSummary,
    ContrastSummary,
    LabelRates,
)
from ...run.display import phrases
from ...run.display.contrasts import interval_text, is_contrasted, rule_lines
from ...run.display.findings import findings, main_first
from ...run.display.phrases import counted, figure, p_text, percent
from ...run.recording import run_folder
from ...run.recording.text import setting_text
from ..final.result import FinalResult
from . import figures, night, overview, session, single_trials, variability
from .agreement import agreement, live_states
from .drawing import report_style
from .methods_text import REFERENCES, methods_paragraph
from .page import bullets, document, folded, heading, led_bullets, paragraph, picture, table

_MOST_DRAWN = 16  # conditions × channels × states with figures; the others get their tables
_MOST_IN_FULL = 4  # of those, the ones that also get the source papers' further figures
_MOST_PERIODS = 200


def _responded(rate: ComponentSummary | LabelRates) -> str:
    """Format the lower bound on the share of trials that had some response, over the scalp."""
    return "n/a" if rate.responded_share_low is None else f"≥ {phrases.at_least(rate.responded_share_low)}"


class _Report:
    """Builds the parts of one run's report. `folder` is the run folder, whose trials.tsv has the live labels."""

    def __init__(self, final: FinalResult, folder: Path) -> None:
        self._final, self._summary, self._settings = final, final.summary, final.settings
        self._agreement = agreement(final, folder / run_folder.TRIALS)
        live = live_states(folder / run_folder.TRIALS) if self._settings.stage else {}
        differ = any(live.get(row.sample) != row.state for row in final.rows if row.sample is not None)
        self._live_states = live if differ or not any(live.values()) else {}
        channels = [c for condition in self._summary.conditions.values() for c in condition.channels if c.accepted]
        largest = [id(channel) for channel in sorted(channels, key=lambda c: -c.accepted)]
        self._drawn, self._in_full = set(largest[:_MOST_DRAWN]), set(largest[:_MOST_IN_FULL])
        self._findings = findings(self._summary, self._settings)
        self._details = {id(finding.source): " ".join(finding.details) for finding in self._findings}

    def _where(self, channel: str, state: str | None) -> str:
        return phrases.where_text(channel, state, self._summary, self._settings.split_by_state)

    def _agreeing(self, *key: str) -> str:
        """Format how often the live and final labels agree for a `key` of condition, channel and component."""
        agree, differ = (self._agreement[(*key, verdict)] for verdict in (True, False))  # pyright: ignore[reportArgumentType]
        return f"{percent(agree / (agree + differ))} of {agree + differ}" if agree + differ else "n/a"

    def _channel(self, name: str, condition: ConditionSummary, channel: ChannelSummary) -> Iterator[Markup]:
        """Yield the section on one condition and labelled channel: its mean, components and variability."""
        components = main_first(condition.components_on(channel))
        times_ms, drawn = self._summary.times_ms, id(channel) in self._drawn
        yield heading(
            3, f"{self._where(channel.channel, channel.state)}: {counted(channel.accepted, 'accepted trial')}"
        )
        if details := self._details[id(channel)]:
            yield paragraph(details)
        if not channel.accepted:
            return
        if drawn:
            caption = (
                "Left: the mean with its 95 % band, and the components' windows in green. Middle: the bar at the side "
                f"is blue for trials that are efficient for {components[0].name}, orange for residual ones, grey for "
                "unscored ones."
            )
            yield picture(figures.response_figure(times_ms, channel, components, self._summary.unit), caption)
        yield from self._component_tables(name, condition, components)
        scored = [component for component in components if component.scored] if drawn else []
        for component in scored:
            caption = (
                "Blue: efficient trials; orange: residual ones; pure: efficient for this component alone. Trials are "
                "sorted by their likeness to the mean, so the efficient mean resembles it even in noise. A residual "
                "trial may still have responded."
            )
            yield picture(
                figures.component_figure(times_ms, component, self._summary.unit),
                caption if component is scored[0] else f"The same for {component.name}.",
            )
        in_full = id(channel) in self._in_full
        if in_full and components[0].found_on_channel and components[0].peak_ms is not None:
            yield folded("How single trials were sorted and measured", self._single_trials(channel, components))
        for component in components:
            yield from single_trials.covariates(component, self._final.covariates, self._summary.unit, in_full)
        if channel.accepted >= self._settings.rolling_min:
            yield from variability.section(self._summary, channel, self._settings.epsilon_table, drawn, in_full)

    def _component_tables(
        self, name: str, condition: ConditionSummary, components: list[ComponentSummary]
    ) -> Iterator[Markup]:
        """Yield a table of the components' waves in the mean, and one of their single trials."""
        unit, not_found = self._summary.unit, "no" if condition.tested else "n/a"
        # In a contrast, the name belongs to the difference wave. One condition's own wave may be another.
        own = " window" if is_contrasted(name, self._summary, self._settings) else ""
        waves = (
            [
                c.name + (" (discovered)" if c.discovered else own),
                phrases.span_text(c.start_ms, c.end_ms),
                "n/a" if c.peak_uv is None else f"{c.peak_uv:.1f} {unit} at {c.peak_ms:.0f} ms",
                p_text(c.p),
                "on this channel" if c.found_on_channel else "over the scalp" if c.found else not_found,
                phrases.enough_text(c, self._summary).removeprefix("error ") or "n/a",
            ]
            for c in components
        )
        yield table(["the mean", "window", "peak", "p", "found", "measurement error"], waves)
        trials = (
            [
                c.name,
                "" if c.wave_share_low is None else f"≥ {phrases.at_least(c.wave_share_low)}",
                _responded(c) if c.found else "",
                figure(c.threshold, 2),
                percent(c.efficient_rate),
                percent(c.chance_rate),
                self._agreeing(name, c.channel, c.name),
            ]
            for c in components
        )
        shares = "carried the wave", "some response, over the scalp"
        yield table(["single trials", *shares, "threshold", "efficient", "by chance", "live and final agree"], trials)

    def _single_trials(self, channel: ChannelSummary, components: list[ComponentSummary]) -> Iterator[Markup]:
        """Yield the figures behind the labels and the single trials' waves, for the waves that were found."""
        found = list({c.peak_ms: c for c in reversed(components) if c.found_on_channel and c.peak_ms}.values())[::-1]
        for own in (own for own in found if own.threshold):
            yield single_trials.threshold_sweep(self._summary, channel, own, self._settings.threshold_choices)
        yield from single_trials.wavelet_filtering(self._summary, channel, components[0])
        for own in found:
            yield from single_trials.fitted_trials(own, self._summary.unit)

    def _states(self, name: str, condition: ConditionSummary) -> Iterator[Markup]:
        """Yield the figure of the night, and the table of one condition's results in each state."""
        first = main_first([c for c in condition.components if c.channel == condition.channels[0].channel])[0]
        yield heading(3, "Over time, and by state")
        if any(id(channel) in self._drawn for channel in condition.channels):
            key = name, first.channel, first.name
            rows = [row for row in self._final.rows if (row.condition, row.channel, row.component) == key]
            caption = (
                f"{first.name} on {first.channel}. In the spectrogram, yellow is more power. The slow-wave "
                "index is the share of power in 0.5–4 Hz, and "
                "is not a stage."
            )
            yield picture(night.night_figure(self._summary, rows, self._live_states), caption)
            if both := [row.state == live for row in rows if row.state and (live := self._live_states.get(row.sample))]:
                yield paragraph(
                    f"The live stages agree with those scored afresh on {percent(sum(both) / len(both))} of "
                    f"{len(both)} trials. The tables here use those scored afresh."
                )
        lines = []
        for state, of in condition.states.items():
            start = [phrases.state_text(None if state == "n/a" else state, self._summary), of.trials, of.rejected]
            for r in of.components:
                responded = _responded(r) if condition.response_found else ""
                rates = percent(r.efficient_rate), percent(r.chance_rate)
                quality = figure(of.epsilon.get(r.channel)), figure(of.ttv.get(r.channel), 0)
                lines.append([*start, f"{r.name} on {r.channel}", responded, *rates, *quality])
            lines += [] if of.components else [[*start, *["n/a"] * 6]]
        if lines:
            yield table(
                ["state", "trials", "rejected", "component", "some response", "efficient", "by chance", "ε", "TTV (%)"],
                lines,
            )
        if lines and not self._settings.split_by_state:
            yield paragraph(
                "The template and the chance rate are the whole run's. --split-by-state gives each state its own.",
                note=True,
            )

    def _responsive_periods(self, condition: ConditionSummary) -> Markup:
        """Tabulate the periods in which the brain responded, in a collapsed section."""
        width = 5 if condition.states else 4
        rows = (
            [
                f"{s.component} on {s.channel}",
                f"{s.start:.0f}",
                f"{s.end:.0f}",
                s.trials,
                ", ".join(f"{k} ({n})" for k, n in s.states.items()),
            ][:width]
            for s in condition.stretches[:_MOST_PERIODS]
        )
        states = "states (model-scored)" if self._summary.states_model_scored else "states"
        parts = [table(["component", "start (s)", "end (s)", "trials", states][:width], rows)]
        if len(condition.stretches) > _MOST_PERIODS:
            parts.append(paragraph(f"The rest are in {run_folder.FINAL_SUMMARY}."))
        return folded(counted(len(condition.stretches), "responsive stretch"), parts)

    def _condition(self, name: str, condition: ConditionSummary) -> Iterator[Markup]:
        yield heading(2, f"Condition: {name}")
        reasons = ", ".join(f"{count} {reason}" for reason, count in Counter(condition.rejections).most_common())
        answers = (
            f" {condition.answered} were answered, after a median of {condition.median_rt_ms:.0f} ms."
            if condition.answered
            else ""
        )
        yield paragraph(
            f"{counted(condition.trials, 'trial')}, of which {condition.rejected} "
            f"rejected{f' ({reasons})' if reasons else ''}.{answers}"
        )
        if condition.states or self._settings.preset == "sleep":
            yield from self._states(name, condition)
        if condition.stretches and condition.response_found:
            yield self._responsive_periods(condition)
        for channel in condition.channels:
            yield from self._channel(name, condition, channel)
        for sleep in condition.sleep:
            drawn = any(id(c) in self._drawn for c in condition.channels if c.channel == sleep.channel)
            yield from night.of_condition(sleep, drawn)
        if (scalp := condition.scalp).sum_epsilon is not None:
            yield heading(3, "ε over the scalp")
            ratio = f"not known, since {scalp.reason}" if scalp.reason else figure(scalp.front_back_ratio, 2)
            yield paragraph(
                f"Σε is {scalp.sum_epsilon:.1f}; N_m, the channels above half the largest ε, is {scalp.n_m}; the "
                f"front/back ratio is {ratio}."
            )
            if any(id(channel) in self._drawn for channel in condition.channels):
                yield picture(
                    figures.quality_figure(condition, self._summary.electrodes),
                    "ε is noisy: read the pattern, not single bars. Grey: electrodes that were not good.",
                )

    def _contrast(self, contrast: ContrastSummary, drawn: bool) -> Iterator[Markup]:
        yield heading(2, f"Contrast: {contrast.name} on {self._where(contrast.channel, contrast.state)}")
        unit = self._summary.unit
        if drawn and contrast.difference_uv is not None:
            caption = (
                "Bands: the 95 % interval at each moment. Blue: the windows that were set. Green: waves that a search "
                "of the whole epoch found."
            )
            yield picture(figures.contrast_figure(self._summary, contrast), caption)
        if contrast.reason:
            yield paragraph(f"It can't be tested: {contrast.reason}.")
        trials = ", ".join(f"{name} ({n})" for name, n in zip(contrast.conditions, contrast.trials, strict=True))
        yield paragraph(f"It is {contrast.formula}. Accepted trials: {trials}. {self._details[id(contrast)]}")
        rows = (
            [
                w.component,
                phrases.span_text(w.start_ms, w.end_ms),
                figure(w.mean_uv, 2),
                "n/a" if w.p is None else interval_text(w),
                p_text(w.p),
                {True: "yes", False: "no", None: "n/a"}[w.found],
                phrases.error_text(w.sme_uv, w.trials_needed, self._summary).removeprefix("error ") or "n/a",
            ]
            for w in contrast.windows
        )
        yield table(["component", "window", f"mean ({unit})", "95 % interval", "p", "found", "measurement error"], rows)
        if drawn:
            yield from night.of_contrast(self._summary, contrast)

    def _rules(self) -> Iterator[Markup]:
        """Yield the table of how many trials each rule took, and why it left the other markers out."""
        if self._summary.rules:
            yield heading(2, "Conditions by rule")
            lines = ((count, *rule_lines(count)) for count in self._summary.rules)
            rows = ([count.condition, count.rule, taken, "; ".join(left_out)] for count, taken, *left_out in lines)
            yield table(["condition", "rule", "taken", "left out"], rows)

    def parts(self) -> Iterator[Markup]:
        """Yield all parts of the page, in order."""
        summary = self._summary
        kind = "units" if self._settings.spikes else "EEG channels"
        length = f"{summary.duration / 60:.1f} min, {len(summary.eeg_channels)} {kind} at {summary.rate_hz:g} Hz"
        who = [
            summary.participant and f"Participant {summary.participant}",
            summary.recorded and summary.recorded[:16].replace("T", " "),
        ]
        yield paragraph(
            f"{', '.join(filter(None, [*who, length]))}. Labels here are made in hindsight, as in {run_folder.FINAL}.",
            note=True,
        )
        yield heading(2, "Findings")
        if not summary.conditions:
            yield paragraph("There were no trials, so no response could be looked for.")
        yield led_bullets((f"{finding.about}:", " ".join(finding.answer)) for finding in self._findings)
        if self._settings.preset == "sleep" and self._settings.epsilon_table == EPSILON_TABLE:
            yield paragraph(
                'ε looks for waking waves, and scores a K-complex low. For a night, set epsilon_table = "sleep".',
                note=True,
            )
        if summary.warnings:
            yield heading(2, "Warnings")
            yield bullets(summary.warnings, warning=True)
        yield from session.post_hoc(summary, self._settings)
        if sum(bool(c.accepted) for condition in summary.conditions.values() for c in condition.channels) > _MOST_DRAWN:
            yield paragraph(f"Figures are drawn for the {_MOST_DRAWN} sections with the most trials.", note=True)
        for index, contrast in enumerate(summary.contrasts):
            yield from self._contrast(contrast, drawn=index < _MOST_DRAWN)
        yield from overview.waveforms(summary, self._settings)
        yield from overview.scalp(summary, self._settings)
        yield from overview.trial_counts(summary)
        yield from self._rules()
        yield from session.electrodes(summary)
        yield from session.blinks(summary, self._settings)
        yield from session.timing(summary)
        yield from session.annotations(summary)
        for name, condition in summary.conditions.items():
            yield from self._condition(name, condition)
        yield heading(2, "Settings")
        defaults = type(self._settings).model_fields
        every = [(name, setting_text(value)) for name, value in self._settings if value not in (None, ())]
        changed = [pair for pair in every if getattr(self._settings, pair[0]) != defaults[pair[0]].default]
        if changed:
            yield table(["changed from the default", "value"], changed)
        else:
            yield paragraph("All are at their defaults.")
        thirds = zip_longest(*(every[start::3] for start in range(3)), fillvalue=("", ""))  # so that it fits a page
        yield folded(
            "All settings that have a value", [table(["setting", "value"] * 3, (sum(row, ()) for row in thirds))]
        )
        yield heading(2, "Methods")
        yield paragraph(methods_paragraph(self._settings, summary))
        yield bullets(REFERENCES)


def write_report(final: FinalResult, folder: Path) -> None:
    """Write report.html into the run folder."""
    with report_style():
        text = document(f"erpwatch: {listing(final.summary.sources, 2)}", _Report(final, folder).parts())
    run_folder.replace_file(folder / run_folder.REPORT, text)
