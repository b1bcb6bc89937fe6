"""The link to a child process, with real processes."""

import subprocess
import sys
import threading
from queue import Empty

import numpy as np
import psutil
import pytest
from helpers import wait_until

from erpwatch.run.child import ChildEndedError, ChildProcess

ECHO = "for message in messages: send(message)"
FROZEN = "import time; time.sleep(600)"
MORE_THAN_A_PIPE_HOLDS = np.zeros(2**19)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a child that runs `before`, connects to its parent, and runs `code`."""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    children = []

    def start(code, backlog=0, before=""):
        lines = [before, "from erpwatch.run.child import connect_to_parent", "messages, send = connect_to_parent()"]
        (tmp_path / "the_child.py").write_text("\n".join([*lines, code]), encoding="utf-8")
        children.append(ChildProcess("the_child", backlog))
        return children[-1]

    yield start
    for child in children:
        child.end()


def test_queued_messages_arrive_in_order_and_closing_the_input_ends_the_child(start):
    child, array = start(ECHO, backlog=1), np.asfortranarray(np.arange(2.0**18).reshape(512, -1))
    for message in (array, None, "text"):
        child.send(message)
    child.close_input()
    np.testing.assert_array_equal(child.receive(60), array)
    assert [child.receive(60), child.receive(60)] == [None, "text"]
    for _ in range(2):
        with pytest.raises(ChildEndedError):
            child.receive(60)


def test_what_a_child_prints_is_never_taken_for_a_message(start):
    child = start("print('later', flush=True); send(1)", before="print('at the start', end='', flush=True)")
    assert child.receive(60) == 1


def test_a_child_that_fails_leaves_its_error_and_holds_no_sender_up(start):
    child = start("send('last'); raise ValueError('why')", backlog=1)
    for _ in range(5):
        child.send(MORE_THAN_A_PIPE_HOLDS)
    assert child.receive(60) == "last"
    with pytest.raises(ChildEndedError):
        child.receive(60)
    assert child.errors[-1] == "ValueError: why"


def test_a_message_that_cannot_be_rebuilt_ends_the_link_and_says_why(start):
    child = start("class OnlyHere: pass\nsend(OnlyHere())\nlist(messages)")
    with pytest.raises(ChildEndedError):
        child.receive(60)
    assert "OnlyHere" in child.errors[-1]


def test_a_frozen_child_with_a_full_backlog_can_be_closed_and_ended(start):
    child = start(FROZEN, backlog=1)
    for _ in range(2):  # one is being written, and the other fills the backlog
        child.send(MORE_THAN_A_PIPE_HOLDS)
    sender = threading.Thread(target=child.send, args=("one too many",), daemon=True)
    sender.start()
    with pytest.raises(Empty):
        child.receive(0.2)
    assert sender.is_alive()
    child.close_input()
    wait_until(lambda: not sender.is_alive())
    child.end(0.1)
    assert not psutil.pid_exists(child.pid)
    for _ in range(3):
        child.send("dropped")


def test_a_child_ends_when_its_parent_is_killed(start, tmp_path):
    start(f"import os; list(messages); open({str(tmp_path / 'ended')!r} + str(os.getpid()), 'w').close()")
    code = "from erpwatch.run.child import ChildProcess; print(ChildProcess('the_child').pid, flush=True); input()"
    with subprocess.Popen([sys.executable, "-P", "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        pid = int(parent.stdout.readline())
        parent.kill()
    assert wait_until((tmp_path / f"ended{pid}").exists)


def test_a_childs_standard_input_is_free_for_the_libraries_that_it_loads(start):
    child = start("import sys; send(sys.stdin.read()); send(next(messages))")
    child.send("a message")
    assert [child.receive(30), child.receive(30)] == ["", "a message"]
