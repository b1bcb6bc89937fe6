"""A whole night's sleep stages, scored by YASA's model."""

from collections.abc import Sequence

from ..core.errors import InputError
from ..core.inputs import Break, State
from ..core.notices import Notice, Warn
from ..core.settings import Settings
from ..run.staging.model import FEWEST_EPOCHS, model_scored, require_yasa, score_epochs
from ..run.staging.sleep_epochs import SLEEP_EPOCH, SleepEpocher
from .readers.recording import Recording
from .tables.stages import to_states


def score_stages(recordings: Sequence[Recording], settings: Settings, warn: Warn) -> list[State]:
    """Score the channel that --stage names, which is held in memory whole. A sleep epoch in a gap gets no stage."""
    require_yasa()
    epocher, epochs = SleepEpocher(recordings[0].source_info, settings), []
    for recording in recordings:
        for item in recording.inputs():
            epochs += epocher.feed(item)
        epocher.feed(Break(new_file=True))
    usable = {epoch.index: epoch.samples_uv for epoch in (*epochs, *epocher.finish()) if epoch.samples_uv is not None}
    if len(usable) < FEWEST_EPOCHS:
        raise InputError(
            f"--stage needs {FEWEST_EPOCHS * SLEEP_EPOCH:g} s of EEG on {epocher.channel}, "
            f"and there are {len(usable) * SLEEP_EPOCH:g} s. Give a --hypnogram instead."
        )
    stages = score_epochs(list(usable.values()))
    warn(Notice("stages_model_scored", model_scored(epocher.channel)))
    return to_states([(index * SLEEP_EPOCH, SLEEP_EPOCH, stage) for index, stage in zip(usable, stages, strict=True)])
