"""Finds a source's channels and counts its markers before the run, so that they can be chosen from."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import tee
from pathlib import Path
from queue import SimpleQueue

from ...core.context import RunContext
from ...core.epochs.intake import Intake
from ...core.errors import InputError
from ...core.inputs import Input, SourceInfo
from ...core.settings import Role, Settings, settings_with
from ...core.signal.channel_probe import probed
from ...offline.plan import make_plan
from ...run.recording.decoder import Decoder
from ...run.recording.packets import Packet


class Survey:
    """Looks at a source on a thread of its own. Read `source_info`, `markers` and `error` at any time."""

    def __init__(self) -> None:
        self.source_info: SourceInfo | None = None
        self.markers = Counter[str]()
        self.error = ""
        self._packets: SimpleQueue[Packet | None] = SimpleQueue()

    def _begin(self, look: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                look()
            except Exception as error:
                self.error = str(error) if isinstance(error, InputError) else repr(error)

        threading.Thread(target=guarded, name="survey", daemon=True).start()

    @staticmethod
    def source_values(settings: Settings) -> dict[str, object]:
        """Return the settings that say how a source is read. The others have no bearing on a survey."""
        others = set(settings_with(Role.CHANGEABLE | Role.NOT_IN_SURVEY))
        return {name: getattr(settings, name) for name in settings.model_fields_set - others}

    def read(self, files: Sequence[Path], settings: Settings) -> None:
        """Begin to look at the blocks of a recording."""

        def look() -> None:
            plan = make_plan(files, self.source_values(settings))
            self.source_info = probed(plan.source_info, plan.rate_hz, plan.inputs())
            self.markers = sum((each.marker_counts(plan.settings) for each in plan.recordings), Counter[str]())

        self._begin(look)

    def listen(self, settings: Settings) -> None:
        """Begin to listen to the streams that a run with these settings would use, until `close`."""
        from ...stream.lsl.discovery import Resolver, wait_for_streams
        from ...stream.lsl.inlets import Inlets

        own = Settings.model_validate(self.source_values(settings))

        def inputs() -> Iterator[Input]:
            decoder = Decoder(own, lambda _: None)
            for packet in iter(self._packets.get, None):
                yield from decoder.decode(packet)

        def look() -> None:
            inlets = Inlets(resolver := Resolver(), wait_for_streams(resolver, own, lambda _: None), own)
            try:
                inlets.start(self._packets.put, lambda _: None, lambda: None)
                self.source_info, (first, every) = inlets.source_info, tee(inputs())
                self.source_info = probed(inlets.source_info, own.rate_hz, first)
                del first  # or it would keep every input
                intake = Intake(RunContext(self.source_info, own))
                intake.parser.on_marker = lambda _, code: self.markers.update([code])
                intake.read_through(every)
            finally:
                inlets.close()

        self._begin(look)

    def close(self) -> None:
        self._packets.put(None)
