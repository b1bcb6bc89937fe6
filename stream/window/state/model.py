"""What the window knows of the run, and the part of it that is chosen."""

import time
from collections import Counter, defaultdict, deque
from dataclasses import dataclass

from ....core.buffer import EvenSample
from ....core.results import TrialResult
from ....core.summary import ChannelSummary, ComponentSummary, ConditionSummary, ContrastSummary, Estimate, Summary
from ....run.display.findings import main_first
from ....run.display.liveness import Liveness
from ....run.staging.gate import StageRow
from .messages import Eeg, Mark, Result, Saving, Setup
from .traces import Traces

_RECENT = 500  # trials in the plots over trials
_NIGHT_POINTS = 2000
_MOST_MARKERS = 1000


@dataclass(frozen=True, kw_only=True)
class View:
    """The results for one condition, channel and component.

    With --split-by-state, they are those of the state that its latest trial was in.
    """

    summary: Summary
    condition: ConditionSummary
    channel: ChannelSummary
    component: ComponentSummary
    rows: list[TrialResult]  # the latest trials
    night: list[TrialResult]  # trials sampled evenly from the whole run
    epsilons: list[tuple[int, Estimate]]  # the trial number and the rolling steady ε at each summary


class Model:
    """Everything that the window keeps of the run: the latest summary, recent trial results, signal and markers."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.summary: Summary | None = None
        self.latest: TrialResult | None = None
        self.stage: tuple[StageRow, float] | None = None  # the latest, and when it came
        self.traces, self.liveness = Traces(setup), Liveness(setup.rate_hz)
        self.markers = Counter[str]()
        self._averaged_from = 1
        self.saving, self.ended = True, False
        self._rows: dict[tuple[str, str, str], deque[TrialResult]] = defaultdict(lambda: deque(maxlen=_RECENT))
        self._nights: dict[tuple[str, str, str], EvenSample[TrialResult]] = defaultdict(
            lambda: EvenSample(_NIGHT_POINTS)
        )
        self._epsilons: dict[tuple[str, str, str | None], deque[tuple[int, Estimate]]] = defaultdict(
            lambda: deque(maxlen=_RECENT)
        )

    def successor(self, setup: Setup) -> "Model":
        """Return an empty model for a new analysis, which keeps what no setting has a bearing on."""
        new = Model(setup)
        new.markers, new.liveness, new.stage, new.saving = self.markers, self.liveness, self.stage, self.saving
        return new

    def add(self, message: Result) -> None:
        match message:
            case Eeg():
                self._add_eeg(message)
            case Mark():
                self._add_mark(message)
            case TrialResult():
                self._add_row(message)
            case Summary():
                self._add_summary(message)
            case StageRow():
                self.stage = message, time.monotonic()
            case Saving():
                self.saving = message.works

    def _add_row(self, row: TrialResult) -> None:
        key = row.condition, row.channel, row.component
        self._rows[key].append(row)
        self._nights[key].add(row)
        self.latest = row

    def _add_summary(self, summary: Summary) -> None:
        """Store a summary, and extend the history of ε. If averaging was restarted, forget the earlier trials."""
        self.summary = summary
        if summary.averaged_from_trial != self._averaged_from:
            self._averaged_from = summary.averaged_from_trial
            for rows in self._rows.values():
                while rows and rows[0].trial < self._averaged_from:
                    rows.popleft()
            self._epsilons.clear()
        for name, condition in summary.conditions.items():
            for channel in condition.channels:
                history = self._epsilons[name, channel.channel, channel.state]
                epsilon = channel.rolling_epsilon_steady
                if epsilon.value is not None and (not history or history[-1][0] != channel.trial_numbers[-1]):
                    history.append((channel.trial_numbers[-1], epsilon))

    def _add_eeg(self, eeg: Eeg) -> None:
        self.traces.add(eeg)
        self.liveness.note_samples(eeg.first + eeg.data_uv.shape[1])

    def _add_mark(self, mark: Mark) -> None:
        self.traces.add_mark(mark)
        self.liveness.note_marker(mark.sample)
        if mark.code in self.markers or len(self.markers) < _MOST_MARKERS:
            self.markers[mark.code] += 1

    def conditions(self) -> list[str]:
        """Return the conditions' names: those in contrasts first, the others as they came, and the sham last."""
        if not self.summary:
            return []
        contrasted = [name for contrast in self.summary.contrasts for name in contrast.conditions]
        return sorted(dict.fromkeys([*contrasted, *self.summary.conditions]), key=self.setup.settings.is_sham)

    def contrast(self, condition: str, channel: str) -> ContrastSummary | None:
        """Return the contrast that best fits the selection, or None if there are no contrasts.

        It prefers one that has this condition, then one that has it first, then this channel, then the latest state.
        """
        state = self.latest.state if self.latest and self.setup.settings.split_by_state else None
        return max(
            self.summary.contrasts if self.summary else (),
            key=lambda c: (
                condition in c.conditions,
                c.conditions[0] == condition,
                c.channel == channel,
                c.state == state,
            ),
            default=None,
        )

    def labelled(self, channel: str) -> str:
        """Return `channel` if it is a labelled channel, and otherwise the first labelled channel."""
        return channel if channel in self.setup.labelled_channels else self.setup.labelled_channels[0]

    def components(self, condition: str, channel: str) -> list[str]:
        """Return the names of a condition's components on a labelled channel, with the headline's first."""
        known = self.summary.conditions[condition].components if self.summary and condition in self.conditions() else ()
        return list(dict.fromkeys(each.name for each in main_first([c for c in known if c.channel == channel])))

    def view(self, condition: str, channel: str, name: str) -> View | None:
        """Gather the results for the component called `name`, or return None if there are none yet."""
        if not self.summary or condition not in self.summary.conditions:
            return None
        whole, rows = self.summary.conditions[condition], list(self._rows[condition, channel, name])
        components = [c for c in whole.components if (c.channel, c.name) == (channel, name)]
        if not components:
            return None
        component = next((c for c in components if rows and c.state == rows[-1].state), components[0])
        if self.setup.settings.split_by_state:
            rows = [row for row in rows if row.state == component.state]
        on_channel = next(c for c in whole.channels if (c.channel, c.state) == (channel, component.state))
        epsilons = list(self._epsilons[condition, channel, component.state])
        night = self._nights[condition, channel, name].items
        return View(
            summary=self.summary,
            condition=whole,
            channel=on_channel,
            component=component,
            rows=rows,
            night=night,
            epsilons=epsilons,
        )


@dataclass(frozen=True)
class Choice:
    """The user's selection together with the model. A tab is drawn from this alone."""

    model: Model
    condition: str
    channel: str  # any displayed channel, labelled or not
    view: View | None  # of `channel` if that is labelled, and otherwise of the first labelled channel
