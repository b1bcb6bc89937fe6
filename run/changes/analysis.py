"""One set of settings at work on a source."""

from collections.abc import Callable

from ...core.context import RunContext
from ...core.engine import Engine
from ...core.inputs import SourceInfo
from ...core.labelling.live_pass import Callbacks, LivePass, LivePassProtocol
from ...core.notices import NoticeLog, Warn
from ...core.settings import Settings
from ...core.signal.preview import Preview

MakeLive = Callable[[RunContext, Callbacks], LivePassProtocol]


class Analysis:
    """An engine with its live pass. Its results go to `emit` and its warnings to `warn`, and both can be replaced."""

    def __init__(
        self, source_info: SourceInfo, settings: Settings, emit: Callbacks, make_live: MakeLive = LivePass
    ) -> None:
        self.settings, self.emit = settings, emit
        self.warn: Warn = lambda _: None
        self.context = RunContext(source_info, settings, NoticeLog(lambda notice: self.warn(notice)))
        passed_on = Callbacks(
            lambda rows: self.emit.rows(rows),
            lambda rows: self.emit.contrasts(rows),
            lambda verdict: self.emit.early(verdict),
        )
        self.live = make_live(self.context, passed_on)
        self.engine = Engine(self.context, self.live)
        self.conditions = self.engine.intake.parser.conditions
        self.preview = Preview(self.context.channel_map, settings, self.engine.intake.signal)

    @property
    def samples(self) -> int:
        """How many samples it has taken in."""
        return self.engine.intake.signal.count
