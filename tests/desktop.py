"""A real X display, on which erpwatch's windows are worked by real clicks and keys."""

import json
import os
import shutil
import subprocess
import sys
import time

import psutil
import pytest
from helpers import COMMAND, wait_until

# This runs in each of erpwatch's processes. It only looks: in those with windows, it lists what is on the screen.
EYES = """
import json, os, sys, time
if "gui" in sys.orig_argv or "erpwatch.stream.window" in sys.orig_argv:
    from PySide6 import QtCore, QtWidgets as W

    def parts(widget):
        if isinstance(widget, W.QTabBar):
            return [(widget.tabText(at), widget.tabRect(at), "") for at in range(widget.count())]
        if isinstance(widget, W.QMenu):
            return [(action.text(), widget.actionGeometry(action), "") for action in widget.actions()]
        if isinstance(widget, W.QListView | W.QTreeWidget):
            rows = [widget.model().index(at, 0) for at in range(widget.model().rowCount())]
            corner = widget.viewport().pos()
            return [(str(row.data()), widget.visualRect(row).translated(corner), "") for row in rows]
        read = next(filter(None, (getattr(widget, n, None) for n in ("toPlainText", "currentText", "text"))), str)
        name = widget.accessibleName() or (read() if isinstance(widget, W.QAbstractButton) else type(widget).__name__)
        return [(name, widget.rect(), read())]

    def look():
        began = time.monotonic()
        W.QApplication.sync()  # so every click and key from before then has been handled
        seen = [
            [name, widget.mapToGlobal(box.center()).toTuple(), text, widget.isEnabled(), widget.window().windowTitle()]
            for widget in W.QApplication.allWidgets()
            if widget.isVisible() and not getattr(widget, "viewport", lambda: widget)().visibleRegion().isEmpty()
            for name, box, text in parts(widget)
        ]
        path = os.path.join(os.environ["SEEN"], str(os.getpid()))
        with open(path + ".new", "w") as file:
            json.dump({"began": began, "seen": seen}, file)
        os.replace(path + ".new", path + ".json")

    def watched(*_, run=W.QApplication.exec):
        (timer := QtCore.QTimer(interval=200)).timeout.connect(look)
        timer.start()
        return run()

    W.QApplication.exec = watched
"""


class Desktop:
    """`clicks` counts the mouse clicks. What would open in a browser is appended to the file `browsed`."""

    def __init__(self, folder, size="1366x768", more_eyes=""):
        if sys.platform != "linux" or not (shutil.which("Xvfb") and shutil.which("xdotool")):
            pytest.skip("Xvfb or xdotool is missing")
        self.home, self._seen, self.clicks = folder / "home", folder / "seen", 0
        self.browsed, browser = folder / "browsed.txt", folder / "browser"
        for made in (self.home, self._seen):
            made.mkdir(parents=True)
        (self._seen / "sitecustomize.py").write_text(EYES + more_eyes, encoding="utf-8")
        browser.write_text(f'#!/bin/sh\necho "$1" >> "{self.browsed}"\n', encoding="utf-8")
        browser.chmod(0o755)
        server = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", f"{size}x24"]
        self._processes = [psutil.Popen(server, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)]
        own = {"HOME": self.home, "XDG_CONFIG_HOME": self.home / "config", "BROWSER": browser, "SEEN": self._seen}
        own |= {"DISPLAY": f":{int(self._processes[0].stdout.readline())}", "PYTHONPATH": self._seen}
        self.env = os.environ | {name: str(value) for name, value in own.items()} | {"QT_QPA_PLATFORM": "xcb"}
        self._log = folder / "desktop.log"

    def launch(self, *words):
        with self._log.open("ab") as log:
            command = [*COMMAND, *map(str, words)]
            self._processes.append(psutil.Popen(command, env=self.env, cwd=self.home, stdout=log, stderr=log))
        return self._processes[-1]

    def said(self):
        return self._log.read_text(encoding="utf-8", errors="replace")

    def _looks(self):
        files = sorted(self._seen.glob("*.json"), key=lambda path: -int(path.stem))
        return [json.loads(path.read_bytes()) for path in files if psutil.pid_exists(int(path.stem))]

    def seen(self):
        """Each visible widget's name, middle, text, whether it is enabled, and window; the newest process's first."""
        return [each for look in self._looks() for each in look["seen"]]

    def _look_again(self):
        """Wait until the windows have caught up. A click would be lost to a menu that has not yet closed."""
        now = time.monotonic()
        self._wait(lambda: all(look["began"] > now for look in self._looks()), "the windows to catch up")

    def texts(self):
        return "\n".join(text for _, _, text, _, _ in self.seen() if text)

    def _wait(self, condition, what):
        try:
            return wait_until(condition, 180)
        except AssertionError as error:
            error.add_note(f"It waited for {what!r}, and saw:\n{self.texts()[:3000]}\n{self.said()}")
            raise

    def wait_for(self, words):
        self._wait(lambda: words in self.texts(), words)

    def place_of(self, name):
        """The middle of the enabled widget whose name begins so, once that has stopped moving."""

        def now():
            self._look_again()
            fitting = [(own != name, at) for own, at, _, enabled, _ in self.seen() if enabled and own.startswith(name)]
            return min(fitting, key=lambda each: each[0], default=[None])[-1]

        return self._wait(lambda: (before := now()) == now() and before, name)

    def xdotool(self, *words):
        return subprocess.run(["xdotool", *map(str, words)], env=self.env, check=True, capture_output=True).stdout

    def point_at(self, name):
        """Move the mouse there. Its window gets the keyboard, as a window manager would see to."""
        self.xdotool("mousemove", *self.place_of(name))
        if not any(own == name and not title for own, *_, title in self.seen()):  # a menu has the keyboard already
            self.xdotool("windowfocus", int(self.xdotool("getmouselocation").rpartition(b":")[2]))

    def click(self, name):
        self.point_at(name)
        self.xdotool("click", 1)
        self.clicks += 1

    def type(self, text):
        self.xdotool("type", text.removesuffix("\n"))
        if text.endswith("\n"):
            self.xdotool("key", "Return")

    def close(self):
        for process in reversed(self._processes):
            for each in [*process.children(recursive=True), process] if process.poll() is None else []:
                each.kill()
            process.wait()
        self._processes[0].stdout.close()
