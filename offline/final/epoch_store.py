"""Keeps a run's epochs on all channels for the export. They wait in a temporary file, so they need no memory."""

import contextlib
import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ...core.arrays import Array
from ...core.context import RunContext
from ...core.epochs.trial import Listener, TrialDetails
from ...core.notices import Notice

_IN_MEMORY = 2**24  # bytes up to which no file is made


def _discard(file: IO[bytes]) -> None:
    """Close and so delete a temporary file. What a full disk has refused may fail again here, and doesn't matter."""
    with contextlib.suppress(OSError):
        file.close()


class EpochData:
    """Every complete epoch, rejected ones too, filtered and baseline-corrected. Each is (channels, times) in µV."""

    def __init__(self, channels: tuple[str, ...], kinds: tuple[str, ...], n_times: int) -> None:
        self.channels = channels
        self.kinds = kinds  # "eeg", "eog" and so on
        self.shape = len(channels), n_times
        self.trials: list[int] = []  # each epoch's `trial`
        self._lock = threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)

    def __len__(self) -> int:
        return len(self.trials)

    @property
    def nbytes(self) -> int:
        return len(self) * self._epoch_bytes

    @property
    def _epoch_bytes(self) -> int:
        return 4 * self.shape[0] * self.shape[1]

    def append(self, trial: int, epoch: Array) -> None:
        """Add an epoch, before any is read."""
        self._file.write(np.ascontiguousarray(epoch, np.float32).data)
        self._file.flush()  # so that a full disk shows now
        self.trials.append(trial)

    def __iter__(self) -> Iterator[Array]:
        for index in range(len(self)):
            with self._lock:
                self._file.seek(index * self._epoch_bytes)
                stored = self._file.read(self._epoch_bytes)
            yield np.frombuffer(stored, np.float32).reshape(self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        """A file can't be pickled, so the epochs themselves are."""
        return _restored, (self.channels, self.kinds, self.shape[1], list(zip(self.trials, self, strict=True)))


def _restored(
    channels: tuple[str, ...], kinds: tuple[str, ...], n_times: int, epochs: list[tuple[int, Array]]
) -> EpochData:
    data = EpochData(channels, kinds, n_times)
    for trial, epoch in epochs:
        data.append(trial, epoch)
    return data


class EpochStore(Listener):
    """Its `epochs` are None if the export is off, or has been given up. Its `notices` then say why."""

    def __init__(self, context: RunContext) -> None:
        channel_map = context.channel_map
        self._limit_mb = context.settings.export_limit_mb
        self._order = np.argsort(channel_map.columns)  # back to the source's order
        self.notices: list[Notice] = []  # of the final pass alone
        self.epochs: EpochData | None = None
        if context.settings.export:
            names = tuple(channel_map.names[pick] for pick in self._order)
            kinds = tuple(channel_map.kinds[pick] for pick in self._order)
            self.epochs = EpochData(names, kinds, context.times.length)

    def _give_up(self, why: str) -> None:
        self.epochs = None
        self.notices.append(Notice("export_skipped", f"trials-epo.fif is skipped: {why}"))

    def learn(self, details: TrialDetails) -> None:
        if self.epochs is None or not details.all_channels:
            return
        try:
            self.epochs.append(details.trial.number, details.all_channels.data[self._order])
        except OSError as error:
            self._give_up(
                f"its epochs can't be kept in the temporary folder: {error.strerror or error}. Free some space there, "
                "or name another folder in the variable TMPDIR. Then run erpwatch report."
            )
            return
        if self.epochs.nbytes > self._limit_mb * 1e6:
            self._give_up(f"it would be over {self._limit_mb:g} MB. The setting export_limit_mb raises this.")
