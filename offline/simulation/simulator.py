"""A simulated participant, awake or asleep, whose every trial's truth is known."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import iirpeak, lfilter

from ...core.arrays import Array
from ...core.inputs import Channel, Input, Marker, Samples, SourceInfo, State
from ..readers.recording import Recording

# x to the right and y to the nose, in the order in which channels are taken
_SITES = {
    "Cz": (0, 0), "Fz": (0, 0.4), "Pz": (0, -0.4), "C3": (-0.4, 0), "C4": (0.4, 0), "F3": (-0.3, 0.4),
    "F4": (0.3, 0.4), "O1": (-0.25, -0.75), "O2": (0.25, -0.75), "P3": (-0.3, -0.4), "P4": (0.3, -0.4),
    "Fp1": (-0.25, 0.75), "Fp2": (0.25, 0.75), "F7": (-0.65, 0.45), "F8": (0.65, 0.45), "T7": (-0.8, 0),
    "T8": (0.8, 0), "P7": (-0.65, -0.45), "P8": (0.65, -0.45),
}  # fmt: skip
# latency and SD in seconds, amplitude in µV, and the y at which the wave is largest
_AWAKE_WAVES = (
    (0.100, 0.018, -7.0, 0.1),
    (0.180, 0.022, 7.0, 0.1),
    (0.255, 0.022, -5.0, 0.2),
    (0.345, 0.055, 18.0, -0.2),
)
_K_COMPLEX = ((0.200, 0.035, 18.0, 0.1), (0.550, 0.090, -80.0, 0.3), (0.950, 0.150, 40.0, 0.2))
_K_COMPLEX_STAGES = ("N2", "N3")
_SPINDLE, _SPINDLES_PER_MINUTE = (13.0, 0.22, 45.0), 8  # Hz, SD in seconds, and µV; in N2
# the P, Q, R, S and T waves: lag after the R peak and SD in seconds, and amplitude in µV
_HEARTBEAT = (
    (-0.16, 0.025, 120.0),
    (-0.025, 0.008, -150.0),
    (0.0, 0.009, 1100.0),
    (0.025, 0.009, -250.0),
    (0.25, 0.045, 280.0),
)
_CYCLE = (("W", 2), ("N1", 2), ("N2", 6), ("N3", 6), ("N2", 3), ("REM", 5))  # shares of a sleep cycle
_SLOW_UV = {"W": 0.0, "N1": 5.0, "N2": 10.0, "N3": 40.0, "REM": 3.0}
_PINK_CORNERS_HZ = (0.3, 1.5, 7.5, 37.5)
_JITTER, _AMPLITUDE_SD = 0.012, 0.2
_DRIFT_OFF = (0.45, 0.75)  # the share of the run in which the waking participant doesn't respond
_PERIOD_TRIALS = (25, 70)  # asleep, periods with and without responses take turns, and have this many trials
_EPOCH, _CHUNK = 30.0, 2.0  # seconds
_LOOSE, _LOOSE_UV = (0.15, 0.4), 120.0  # from when to when, as shares of the run; and the noise's SD
_RARE = 0.4  # an oddball's share of tones; a real one has fewer, but a demo is short
MARKER, STANDARD = "tone", "standard"


@dataclass(frozen=True)
class Participant:
    """The description of a simulated participant and their recording. `duration` and `interval` are in seconds.

    `amplitude` scales the response, and 0 gives none. `quench` is the share by which the background EEG shrinks after a
    stimulus.
    """

    duration: float = 300.0
    sleep: bool = False
    seed: int = 0
    rate_hz: float = 250.0
    channels: int = 19  # EEG; an EOG channel comes with them, and asleep an ECG too
    interval: float | None = None  # default: 1.2 s awake, 3 s asleep
    amplitude: float = 1.0
    quench: float = 0.2
    noise_uv: float = 9.0
    lapses: float = 0.1  # the share of single trials without a response, awake
    blinks_per_minute: float = 3.0
    oddball: bool = False  # most stimuli are a STANDARD, which has the early waves only
    loose: bool = False  # F7, or else the last EEG channel, is noisy for a while


@dataclass(frozen=True, kw_only=True)
class SimulatedTrial:
    """The truth about one trial, which is a row of the truth table.

    `attending` says whether it lies in a period with responses, and `responded` whether it has one itself. `gain`
    scales its response, and `jitter_ms` delays it.
    """

    onset: float
    sample: int
    trial_type: str
    responded: bool
    attending: bool
    gain: float
    jitter_ms: float
    state: str | None


def _bump(times: Array, at: float, sd: float) -> Array:
    """Return a Gaussian of height 1, centred on `at`."""
    return np.exp(-0.5 * ((times - at) / sd) ** 2)


class _Noise:
    """A source of filtered noise with variance 1, in `rows` independent rows. `b` and `a` are the filter's."""

    def __init__(self, rng: np.random.Generator, b: Array, a: Array, rows: int, rate_hz: float) -> None:
        self._rng, self._a, self._state = rng, a, np.zeros((rows, len(a) - 1))
        impulse = np.eye(1, round(20 * rate_hz))[0]
        self._b = b / np.linalg.norm(lfilter(b, a, impulse))

    def next(self, size: int) -> Array:
        """Return the next `size` samples, (rows, size), which continue the last ones without a seam."""
        white = self._rng.standard_normal((len(self._state), size))
        noise, self._state = lfilter(self._b, self._a, white, zi=self._state)
        return np.asarray(noise)


class Simulation:
    """Generates a participant's recording. `truth` lists its trials.

    The samples are made as they are read, and the same `Participant` always gives the same ones.
    """

    def __init__(self, participant: Participant) -> None:
        self._who = who = participant
        rng = np.random.default_rng([who.seed, 0])
        self._size = round(who.duration * who.rate_hz)
        extra = {f"E{n}": tuple(rng.uniform(-0.6, 0.6, 2)) for n in range(len(_SITES) + 1, who.channels + 1)}
        sites = dict(list((_SITES | extra).items())[: who.channels])
        self._xy = np.array(list(sites.values()), float)
        names = [(name, "eeg") for name in sites] + [("EOG", "eog")] + [("ECG", "ecg")] * who.sleep
        self._source_info = SourceInfo(tuple(Channel(name, kind, "uV") for name, kind in names), who.rate_hz)
        cycle = [stage for stage, share in _CYCLE for _ in range(share)]
        epochs = int(np.ceil(who.duration / _EPOCH))
        per_cycle = min(epochs, 180)  # 90 minutes, or the whole of a shorter night
        self._stages = [cycle[int((i % per_cycle + 0.5) / per_cycle * len(cycle))] for i in range(epochs * who.sleep)]
        self.truth = self._plan_trials(rng)
        self._onsets = np.array([trial.onset for trial in self.truth])
        self._blinks = np.sort(
            rng.uniform(0, who.duration, round(who.duration / 60 * who.blinks_per_minute) * (not who.sleep))
        )
        self._beats = np.cumsum(rng.normal(1.0, 0.04, int(1.1 * who.duration) * who.sleep))
        spindles = np.sort(rng.uniform(0, who.duration, round(who.duration / 60 * _SPINDLES_PER_MINUTE) * who.sleep))
        self._spindles = np.array([at for at in spindles if self._stages[int(at // _EPOCH)] == "N2"])

    def _plan_trials(self, rng: np.random.Generator) -> list[SimulatedTrial]:
        """Draw each trial's onset and kind, and whether and how strongly the brain responds to it."""
        who, trials = self._who, []
        interval, onset = who.interval or (3.0 if who.sleep else 1.2), 2.0
        attending, left, kinds = False, 0, np.random.default_rng([who.seed, 2])
        while onset < who.duration - (2.5 if who.sleep else 1.2):
            if not who.sleep:
                attending = not _DRIFT_OFF[0] <= onset / who.duration < _DRIFT_OFF[1]
            elif (left := left - 1) < 1:
                attending, left = not attending, rng.integers(_PERIOD_TRIALS[0], _PERIOD_TRIALS[1] + 1)
            sample = round(onset * who.rate_hz)
            state = self._stages[int(sample / who.rate_hz // _EPOCH)] if who.sleep else None
            able = state in _K_COMPLEX_STAGES if who.sleep else True
            responded = attending and able and who.amplitude > 0 and (who.sleep or rng.random() >= who.lapses)
            gain, jitter = who.amplitude * max(0.2, rng.normal(1, _AMPLITUDE_SD)) * responded, rng.normal(0, _JITTER)
            kind = STANDARD if who.oddball and kinds.random() >= _RARE else MARKER
            seconds, jitter_ms = sample / who.rate_hz, 1000 * jitter
            trials.append(
                SimulatedTrial(
                    onset=seconds,
                    sample=sample,
                    trial_type=kind,
                    responded=responded,
                    attending=attending and able,
                    gain=gain,
                    jitter_ms=jitter_ms,
                    state=state,
                )
            )
            onset += interval * rng.uniform(0.9, 1.1)
        return trials

    def _spread(self, y: float, width: float = 0.6) -> Array:
        """Return each EEG channel's weight, (n_channels, 1), for a source on the midline at `y`."""
        return _bump(np.hypot(self._xy[:, :1], self._xy[:, 1:] - y), 0, width)

    def _chunks(self) -> Iterator[Array]:
        """Yield the signal in chunks, (n_samples, n_channels) in µV: pink noise, alpha and slow waves, plus events."""
        who, count = self._who, len(self._xy)
        rng, contact = (np.random.default_rng([who.seed, part]) for part in (1, 3))
        poles = np.exp(-2 * np.pi * np.array(_PINK_CORNERS_HZ) / who.rate_hz)
        zeros = np.exp(-2 * np.pi * np.array(_PINK_CORNERS_HZ[:-1]) * np.sqrt(5) / who.rate_hz)
        # Poles and zeros alternate, so that power falls as 1/f between the corners.
        pink = _Noise(rng, np.poly(zeros), np.poly(poles), count + 1, who.rate_hz)
        alpha = _Noise(rng, *iirpeak(10, 6, who.rate_hz), 1, who.rate_hz)
        b, a = iirpeak(1.3, 0.8, who.rate_hz)
        slow = _Noise(rng, np.convolve(b, b), np.convolve(a, a), 1, who.rate_hz)  # twice, so that it is truly slow
        mixing = _bump(np.linalg.norm(self._xy[:, None] - self._xy, axis=2), 0, 0.3) + 0.3 * np.eye(count)
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
        step = round(_CHUNK * who.rate_hz)
        for start in range(0, self._size, step):
            times = np.arange(start, min(start + step, self._size)) / who.rate_hz
            stage = self._stages[int(times[0] // _EPOCH)] if who.sleep else "W"
            sources = who.noise_uv * pink.next(len(times))
            alpha_uv = (0.7 if stage == "W" else 0.1) * who.noise_uv
            eeg = mixing @ sources[:count] + alpha_uv * self._spread(-0.7) * alpha.next(len(times))
            if who.sleep:
                eeg += _SLOW_UV[stage] * self._spread(0.2, 0.9) * slow.next(len(times))
            if who.loose:
                off = (_LOOSE[0] <= times / who.duration) & (times / who.duration < _LOOSE[1])
                eeg[min(list(_SITES).index("F7"), count - 1)] += off * contact.normal(0, _LOOSE_UV, len(times))
            yield self._add_waves(eeg, sources[count:], times).T

    def _add_waves(self, eeg: Array, eog: Array, times: Array) -> Array:
        """Add responses, spindles, blinks and heartbeats to the background, and return (n_channels, n_times)."""

        def near(onsets: Array) -> slice:
            return slice(*onsets.searchsorted([times[0] - 2, times[-1] + 1]))

        trials = self.truth[near(self._onsets)]
        for trial in trials:  # flat from 300 to 600 ms, with soft edges
            eeg *= 1 - self._who.quench * np.interp(times - trial.onset, (0.1, 0.3, 0.6, 0.8), (0, 1, 1, 0))
        for trial in trials:
            waves = _K_COMPLEX if self._who.sleep else _AWAKE_WAVES
            for latency, sd, uv, y in waves[: None if trial.trial_type == MARKER else -2] if trial.responded else ():
                peak = trial.onset + latency + trial.jitter_ms / 1000
                eeg += trial.gain * uv * self._spread(y) * _bump(times, peak, sd)
        for at in self._spindles[near(self._spindles)]:
            hz, sd, uv = _SPINDLE
            eeg += uv * self._spread(-0.1) * _bump(times, at, sd) * np.sin(2 * np.pi * hz * (times - at))
        for at in self._blinks[near(self._blinks)]:
            blink = 250 * _bump(times, at, 0.06)
            eeg, eog = eeg + 0.7 * self._spread(0.9, 0.4) * blink, eog + blink
        if not self._who.sleep:
            return np.concatenate([eeg, eog])
        beats = [uv * _bump(times, at + lag, sd) for at in self._beats[near(self._beats)] for lag, sd, uv in _HEARTBEAT]
        return np.concatenate([eeg, eog, sum(beats, eog[::-1] * 0.5)])

    def recording(self) -> Recording:
        markers = tuple(Marker(trial.trial_type, sample=trial.sample) for trial in self.truth)
        stages = self._stages
        states = tuple(State(s, onset=i * _EPOCH) for i, s in enumerate(stages) if not i or s != stages[i - 1])

        def inputs() -> Iterator[Input]:
            yield from states
            yield from markers
            yield from map(Samples, self._chunks())

        return Recording(
            name="simulated",
            format="simulated",
            source_info=self._source_info,
            samples=self._size,
            markers=markers,
            states=states,
            notices=(),
            inputs=inputs,
        )
