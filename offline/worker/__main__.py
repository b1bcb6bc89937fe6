"""The scoring process: lists of calls come on standard input, and lists of answers go out, both pickled."""

import contextlib
import gc
import os
import pickle
import sys
import time
import traceback

_SEND_EVERY = 0.2  # seconds: each batch wakes several threads at the other end


def main() -> None:
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1"))
    gc.set_threshold(100_000)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints is no answer
    from threadpoolctl import threadpool_limits

    from .server import ENDINGS, Server

    waiting, sent_at = [], 0.0

    def answer(kind: str, content: object) -> None:
        nonlocal sent_at
        waiting.append((kind, content))
        if kind in ENDINGS or time.monotonic() - sent_at > _SEND_EVERY:
            batch, sent_at = waiting.copy(), time.monotonic()
            waiting.clear()
            answers.write(pickle.dumps(batch, pickle.HIGHEST_PROTOCOL))
            answers.flush()

    with contextlib.suppress(OSError), threadpool_limits(1):
        try:
            server = Server(answer, *pickle.load(sys.stdin.buffer))
            while True:
                server.serve(pickle.load(sys.stdin.buffer))
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):  # the replay is over
            pass
        except Exception as error:
            error.add_note(traceback.format_exc())
            answer("failure", error)
    os._exit(0)  # without freeing the run object by object


if __name__ == "__main__":
    main()
