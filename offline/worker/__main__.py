"""The scoring process. It runs a live pass, and gathers the trials for the final pass if that is wanted.

After the source's description and the settings, each message is a list of calls: a method's name and its arguments.
What goes back is a list of answers, each a kind and its content. Calls that have a `result` get it at once.
"""

import gc
import os
import time
import traceback
from functools import partial

from ...core.context import RunContext
from ...core.labelling.live_pass import Callbacks, LivePass
from ...run.child import connect_to_parent
from ..final.labeller import FinalLabeller

_SEND_EVERY = 0.2  # seconds: each list of answers wakes several threads at the other end


def main() -> None:
    gc.set_threshold(100_000)
    messages, send = connect_to_parent()
    waiting, sent_at = [], 0.0

    def answer(kind: str, content: object) -> None:
        nonlocal waiting, sent_at
        waiting.append((kind, content))
        if kind in ("result", "failure") or time.monotonic() - sent_at > _SEND_EVERY:
            send(waiting)
            waiting, sent_at = [], time.monotonic()

    try:
        source_info, settings, with_final = next(messages)
        context, progress = RunContext(source_info, settings), partial(answer, "progress")
        live = LivePass(context, Callbacks(partial(answer, "rows"), partial(answer, "contrasts")))
        final = FinalLabeller(context, live)
        special = {
            "order_snapshot": partial(live.order_snapshot, partial(answer, "snapshot")),
            "label_all": partial(final.label, progress=progress),
            "result": partial(final.result, progress=progress),
        }
        for name, arguments in (call for calls in messages for call in calls):
            returned = (special.get(name) or getattr(live, name))(*arguments)
            if name in ("snapshot", "result"):
                answer("result", returned)
            elif name in ("learn", "follow_up") and with_final:
                getattr(final, name)(*arguments)
    except Exception as error:
        error.add_note(traceback.format_exc())
        answer("failure", error)
    os._exit(0)  # without freeing the run object by object


if __name__ == "__main__":
    main()
