"""The process in which the start screen has a command run. A run goes on if the start screen is closed or fails.

It receives a `Job`, and any later message stops that as Ctrl-C would. Its one answer is the exit status.
"""

import gc
import os
import signal
import threading
from functools import partial

from ...run.child import connect_to_parent
from .. import console, running
from ..app import exit_status
from .job import Job


def _run(job: Job) -> None:
    files = [list(job.files)] if job.command == "replay" else []
    getattr(running, job.command)(*files, out=job.folder, **job.values)
    if files and "speed" not in job.values:  # there was no window, so the report is all that there is to see
        running.open_report(job.folder)


def main() -> None:
    gc.set_threshold(100_000)
    messages, answer = connect_to_parent()
    job: Job = next(messages)

    def stop_when_asked() -> None:
        for _ in messages:
            signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a launcher may have started it with that ignored
    threading.Thread(target=stop_when_asked, daemon=True).start()
    console.set_up()
    status = exit_status(partial(_run, job), job.command)
    console.drain(3.0)
    answer(status)
    os._exit(status)  # the thread that waits for a message could hang a normal exit


if __name__ == "__main__":
    main()
