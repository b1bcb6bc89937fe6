"""The contrasts of a run: trial by trial, in each window, as a wave on each labelled channel, and over the scalp.

A contrast has one verdict, whose error rate `alpha` is shared out. The test over the scalp gets half, where it can be
made. Of the rest, the windows get three quarters and the search of the whole wave a quarter; or half each, if no
component was given. Each part is divided again among the labelled channels, the states and the windows, and live among
the looks.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..buffer import BoundedArray
from ..epochs.trial import Trial
from ..methods.chance import auc_interval
from ..methods.contrast import WelchTest, blocks_of, weighted_mean, welch_test
from ..methods.significance import AlphaSpending
from ..results import ContrastResult
from ..scoring.accumulator import ErpAccumulator, ErpKey
from ..scoring.chance import StateShares
from ..scoring.discovery import difference, find_differences, post_hoc_p
from ..scoring.matched import Pair
from ..scoring.scalp import LAST_LOOK, ScalpDifference
from ..scoring.scorer import Scorer
from ..scoring.significance import discovery_looks
from ..summary import ContrastSummary, ContrastWindow, Difference
from ..syntax.contrasts import Contrast, awaited_pair, contrasts_among

FEWEST_TRIALS = 5  # of each condition, from which a window is tested
_MOST_TRIALS = 20_000  # of each condition, whose scores and amplitudes are kept live
_LEFT_OUT_INFLATION = 2.0  # each trial is in every other one's template, which doubles the variance of a chance AUC
SCALP_WINDOW_MS = (100.0, 700.0)
_SCALP = 0.5  # the share of alpha for the test over the scalp
_MOST_MARKERS = 4096  # that are remembered, to see whether one is a trial of two conditions


@dataclass(kw_only=True)
class _Comparison:
    """One contrast on one labelled channel and in one state: its ERPs, and what its tests have found."""

    contrast: Contrast
    erps: list[ErpAccumulator]  # in the order of the contrast's conditions
    wave_looks: AlphaSpending
    scalp: ScalpDifference | None  # one that all its labelled channels share, if the contrast can have that test
    window_looks: AlphaSpending = field(default_factory=lambda: AlphaSpending(FEWEST_TRIALS, 1.5, 4))
    waves: list[Difference] = field(default_factory=list)
    found: dict[str, bool] = field(default_factory=dict)  # by component, once its window has been tested

    @property
    def trials(self) -> int:
        """The accepted trials of its smallest condition."""
        return min(erp.count for erp in self.erps)

    @property
    def weights(self) -> list[float]:
        return [self.contrast.weights[erp.key.condition] for erp in self.erps]


class Contrasts:
    """Compares the scorer's ERPs as the contrasts ask. `add` each trial. What has been found stays found."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._context, self._settings = scorer, scorer.context, scorer.context.settings
        self._components, self._states = self._settings.components, StateShares(scorer.context)
        self._windows_share = 0.75 if self._settings.component else 0.5
        kept = _MOST_TRIALS if scorer.live else None
        self._scores = defaultdict[tuple[str, str | None, str], deque[float]](lambda: deque(maxlen=kept))
        # For each accepted trial: its sample, and then its mean amplitude in each window.
        self._amplitudes = defaultdict[ErpKey, BoundedArray](lambda: BoundedArray(kept))
        self._markers: dict[int, list[str]] = {}  # the conditions of each recent marker's trials
        self._overlaps: set[frozenset[str]] = set()  # the pairs of conditions that have shared a marker
        self._contrasts: dict[str, Contrast] = {}  # by their text, once all their conditions have had trials
        self._comparisons: dict[tuple[str, ErpKey], _Comparison] = {}
        self._scalp_tests: dict[tuple[str, str | None], ScalpDifference | None] = {}  # by name and state
        self._conditions: list[str] = []
        self._n_erps = 0

    def _catch_up(self) -> None:
        """Make the comparisons that the scorer's new ERPs allow."""
        if self._n_erps == len(erps := self._scorer.erps):
            return
        self._n_erps, self._conditions = len(erps), list(dict.fromkeys(key.condition for key in erps))
        self._contrasts = contrasts_among(self._settings.contrast, self._conditions)
        known, self._comparisons = self._comparisons, {}
        for text, contrast in self._contrasts.items():
            for key in (key for key in erps if key.condition == contrast.conditions[0]):
                own = [erp for name in contrast.conditions if (erp := erps.get(key._replace(condition=name)))]
                if len(own) == len(contrast.conditions):
                    made = _Comparison(
                        contrast=contrast,
                        erps=own,
                        wave_looks=discovery_looks(self._context),
                        scalp=self._scalp_test(contrast, key),
                    )
                    self._comparisons[text, key] = known.get((text, key), made)

    def _scalp_test(self, contrast: Contrast, key: ErpKey) -> ScalpDifference | None:
        """Return a contrast's test over the scalp in one state. Shuffling can test only weights that sum to zero."""
        if (contrast.name, key.state) not in self._scalp_tests:
            fewest = dict.fromkeys(contrast.weights, FEWEST_TRIALS)
            test = ScalpDifference(self._scorer.scalp_trials, contrast.weights, key.state, SCALP_WINDOW_MS, fewest)
            is_balanced = math.isclose(sum(contrast.weights.values()), 0, abs_tol=1e-9)
            self._scalp_tests[contrast.name, key.state] = test if is_balanced and test.has_window else None
        return self._scalp_tests[contrast.name, key.state]

    def _all(self) -> list[_Comparison]:
        self._catch_up()
        return list(self._comparisons.values())

    def of(self, condition: str) -> dict[str, Pair | None]:
        """Return the contrasts that set a condition against one other, each with the two once both have had trials."""
        self._catch_up()
        pairs = {}
        for text in self._settings.contrast:
            if (contrast := self._contrasts.get(text)) and condition in (contrast.pair or ()):
                pairs[contrast.name] = contrast.pair
            elif not contrast and (name := awaited_pair(text, condition, self._conditions)):
                pairs[name] = None
        return pairs

    def add(self, trial: Trial) -> list[ContrastResult]:
        """Take in a trial. Returns its row for each contrast of two conditions, and each component that was set."""
        if not self._settings.contrast:
            return []
        event, state, rows = trial.event, self._context.split(trial.state), []
        windows = [self._context.times.window(component).samples for component in self._components]
        for pick, waveform in trial.waveforms.items():
            amplitudes = [event.sample, *(waveform[window].mean() for window in windows)]
            self._amplitudes[ErpKey(event.condition, state, pick)].extend(np.array([amplitudes], float))
        others = self._markers.setdefault(event.marker, [])
        self._overlaps.update(frozenset((other, event.condition)) for other in others)
        others.append(event.condition)
        if len(self._markers) > _MOST_MARKERS:
            del self._markers[next(iter(self._markers))]
        for name, pair in self.of(event.condition).items():
            for index, component in enumerate(self._components):
                scored = pair and not self._overlap(pair) and self._scorer.matched.scored(trial, component, pair)
                p, evidence = (scored.p, scored.evidence) if scored else (None, None)
                rows.append(
                    ContrastResult(
                        onset=event.onset,
                        sample=event.sample,
                        trial=trial.number,
                        condition=event.condition,
                        contrast=name,
                        component=component.name,
                        evidence=evidence,
                        p=p,
                    )
                )
                if not index and evidence is not None and trial.waveforms:
                    self._scores[name, state, event.condition].append(evidence)
        return rows

    def _overlap(self, conditions: tuple[str, ...]) -> str | None:
        """Say which of these conditions share trials. Their means then err together, by an amount that isn't known."""
        shared = sorted(sorted(pair) for pair in self._overlaps if pair <= set(conditions))
        return "{} and {} share trials, so it has no error and no test".format(*shared[0]) if shared else None

    def _amplitudes_of(self, comparison: _Comparison) -> list[Array]:
        return [self._amplitudes[erp.key].values[:, 1:] for erp in comparison.erps]

    def _welch_test(self, comparison: _Comparison) -> WelchTest | None:
        """Test the windows, if there are enough trials and they cover enough time."""
        if comparison.trials < FEWEST_TRIALS or self._overlap(comparison.contrast.conditions):
            return None
        samples = [self._amplitudes[erp.key].values[:, 0] for erp in comparison.erps]
        blocks = blocks_of(np.concatenate(samples), *self._context.block_samples)
        by_condition = np.split(blocks, np.cumsum([len(own) for own in samples[:-1]]))
        test = welch_test(self._amplitudes_of(comparison), by_condition, comparison.weights)
        for at, component in enumerate(self._components):
            if test and component.name in self._settings.post_hoc:  # never with a smaller p than if it had been set
                stats = [erp.stats() for erp in comparison.erps]
                test.p[at] = max(test.p[at], post_hoc_p(stats, comparison.weights, component, self._context.times))
        return test

    def _level(self, comparison: _Comparison, share: float) -> float:
        """Return this share of the error rate that one labelled channel has."""
        of_channels = 1 - _SCALP if comparison.scalp else 1
        return share * of_channels * self._settings.alpha / len(self._context.labelled)

    def _scalp_of(self, comparisons: list[_Comparison]) -> dict[ScalpDifference, _Comparison]:
        """Return these comparisons' tests over the scalp, each once, with one comparison that has it."""
        return {each.scalp: each for each in comparisons if each.scalp and not self._overlap(each.contrast.conditions)}

    def _live_scalp_tests(self) -> list[tuple[ScalpDifference, float]]:
        """Return each test over the scalp, with the error rate that it has for a whole live run."""
        level = _SCALP * self._settings.alpha
        return [(test, level * self._state_share(each)) for test, each in self._scalp_of(self._all()).items()]

    def _test_windows(self, comparison: _Comparison, share: float) -> None:
        if test := self._welch_test(comparison):
            level = self._level(comparison, share * self._windows_share) / len(self._components)
            for component, p in zip(self._components, test.p.tolist(), strict=True):
                comparison.found[component.name] = comparison.found.get(component.name) or p <= level

    def _search_wave(self, comparison: _Comparison, share: float) -> None:
        if not self._overlap(comparison.contrast.conditions):
            stats = [erp.stats() for erp in comparison.erps]
            level = self._level(comparison, share * (1 - self._windows_share))
            comparison.waves += find_differences(
                stats, comparison.weights, comparison.waves, level, self._context.times
            )

    def _state_share(self, comparison: _Comparison) -> float:
        return self._states.of(comparison.contrast.name, comparison.erps[0].key.state)

    def looks(self) -> Iterator[None]:
        """Live, run the tests that are due because a contrast's smallest condition has grown, and yield after each."""
        for each in self._all():
            if each.window_looks.is_due(each.trials):
                share = each.window_looks.take(each.trials) * (1 - LAST_LOOK)
                self._test_windows(each, share * self._state_share(each))
                yield
            if each.wave_looks.is_due(each.trials):
                self._search_wave(each, each.wave_looks.take(each.trials) * self._state_share(each))
                yield
        for test, level in self._live_scalp_tests():
            yield from test.look(level)

    def last_look(self) -> None:
        """Test the windows and the scalp once more, at a live run's end."""
        for each in self._all():
            self._test_windows(each, LAST_LOOK * self._state_share(each))
        for test, level in self._live_scalp_tests():
            test.last_look(level)

    def conclude(self) -> None:
        """Test everything once, with all trials, as the final pass does."""
        for test, fewest in ((self._test_windows, FEWEST_TRIALS), (self._search_wave, self._settings.discover_first)):
            ready = [each for each in self._all() if each.trials >= fewest]
            for each in ready:
                test(each, 1 / len({other.erps[0].key.state for other in ready if other.contrast == each.contrast}))
        over_scalp = self._scalp_of([each for each in self._all() if each.trials >= FEWEST_TRIALS])
        states = Counter(each.contrast.name for each in over_scalp.values())
        for test, each in over_scalp.items():
            test.test(_SCALP * self._settings.alpha / states[each.contrast.name])

    def summaries(self) -> list[ContrastSummary]:
        """Sum each contrast up on each channel. `with_scalp` then gives those summaries their last word."""
        return [self._summary(each) for each in self._all()]

    def _windows(self, comparison: _Comparison) -> Iterator[ContrastWindow]:
        overlap, test = self._overlap(comparison.contrast.conditions), self._welch_test(comparison)
        enough, target = comparison.trials >= FEWEST_TRIALS, self._settings.target_sme_uv
        few = (
            "the trials cover too short a time"
            if enough
            else f"it needs {FEWEST_TRIALS} accepted trials in each condition"
        )
        means, errors = weighted_mean(self._amplitudes_of(comparison), comparison.weights) if enough else ((), ())
        trials = sum(erp.count for erp in comparison.erps)
        for at, component in enumerate(self._components):
            error = float(errors[at]) if enough and not overlap else None
            low, high, p = (float(values[at]) for values in test) if test else (None, None, None)
            yield ContrastWindow(
                component=component.name,
                start_ms=component.start_ms,
                end_ms=component.end_ms,
                mean_uv=float(means[at]) if enough else None,
                sme_uv=error,
                low=low,
                high=high,
                p=p,
                found=comparison.found.get(component.name) if test else None,
                trials_needed=max(0, math.ceil(trials * (error / target) ** 2) - trials) if target and error else None,
                reason=None if test else overlap or few,
            )

    def _summary(self, comparison: _Comparison) -> ContrastSummary:
        contrast, key, overlap = (
            comparison.contrast,
            comparison.erps[0].key,
            self._overlap(comparison.contrast.conditions),
        )
        times, fewest = self._context.times, self._settings.rolling_min
        scores = [np.array(self._scores[contrast.name, key.state, name]) for name in contrast.pair or ()]
        auc = low = high = effect = error = t = peak_ms = peak_uv = peak_t = None
        if scores and min(map(len, scores)) >= fewest and not overlap:
            auc, low, high = auc_interval(*scores, inflation=1.0 if self._scorer.live else _LEFT_OUT_INFLATION)
        if enough := comparison.trials >= min(fewest, FEWEST_TRIALS):
            effect, error, t = difference([erp.stats() for erp in comparison.erps], comparison.weights)
        if overlap:
            error = t = None
        if effect is not None and t is not None:
            at = times.origin + int(np.abs(t[times.origin :]).argmax())
            peak_ms, peak_uv, peak_t = float(times.ms[at]), float(effect[at]), float(t[at])
        windows, waves = tuple(self._windows(comparison)), () if overlap else tuple(comparison.waves)
        verdicts = [window.found for window in windows if window.found is not None]
        on_channel = bool(waves) or (any(verdicts) if verdicts else None)
        scalp = comparison.scalp if comparison.scalp and comparison.scalp.p is not None and not overlap else None
        return ContrastSummary(
            name=contrast.name,
            channel=self._context.labelled[key.pick],
            state=key.state,
            trials=tuple(erp.count for erp in comparison.erps),
            peak_ms=peak_ms,
            peak_uv=peak_uv,
            peak_t=peak_t,
            reason=overlap if enough else windows[0].reason,
            components=waves,
            auc=auc,
            auc_low=low,
            auc_high=high,
            formula=contrast.formula,
            weights={name: contrast.weights[name] for name in contrast.conditions},
            windows=windows,
            found=on_channel,
            difference_uv=effect,
            error_uv=error,
            t=t,
            found_on_channel=on_channel,
            found_over_scalp=scalp.found if scalp else None,
            scalp_p=scalp.p if scalp else None,
            scalp_peak=None,
            doubts=(),
        )
