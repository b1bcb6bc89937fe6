"""A whole night's sleep stages, scored by YASA's model."""

from collections.abc import Sequence

from ..core.errors import InputError
from ..core.events import Break, State
from ..core.settings import Settings
from ..run.staging.model import FEWEST_PAGES, model_scored, require_yasa, score_pages
from ..run.staging.pages import PAGE, Pager
from .readers.recording import Recording
from .tables.stages import to_states
from .tables.text_files import Warn


def score_stages(recordings: Sequence[Recording], settings: Settings, warn: Warn) -> list[State]:
    """From the one channel that --stage names, which is held in memory whole. A page in a gap is unscored."""
    require_yasa()
    pager, pages = Pager(recordings[0].layout, settings), []
    for recording in recordings:
        for event in recording.events():
            pages += pager.feed(event)
        pager.feed(Break(new_file=True))
    usable = {page.index: page.samples_uv for page in (*pages, *pager.finish()) if page.samples_uv is not None}
    if len(usable) < FEWEST_PAGES:
        raise InputError(
            f"--stage needs {FEWEST_PAGES * PAGE:g} s of EEG on {pager.channel}, "
            f"and there are {len(usable) * PAGE:g} s. Give a --hypnogram instead."
        )
    stages = score_pages(list(usable.values()))
    warn(model_scored(pager.channel))
    return to_states([(index * PAGE, PAGE, stage) for index, stage in zip(usable, stages, strict=True)])
