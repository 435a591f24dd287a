"""Say what long work is doing, on a terminal only."""

from __future__ import annotations

import threading
import time
from typing import TextIO

QUIET_SECONDS = 1.0


class Progress:
    """While entered, keeps one line up to date with `stage` and the time spent."""

    def __init__(self, stream: TextIO) -> None:
        self.stage = "starting"
        self._stream, self._done = stream, threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> Progress:
        if self._stream.isatty():
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._done.set()
        if self._thread.is_alive():
            self._thread.join()

    def _show(self) -> None:
        began, width = time.monotonic(), 0
        while not self._done.wait(0.2 if width else QUIET_SECONDS):
            line = f"{self.stage} ... {time.monotonic() - began:.0f} s"
            width = max(width, len(line))
            print("\r" + line.ljust(width), end="", file=self._stream, flush=True)
        if width:
            print("\r" + " " * width + "\r", end="", file=self._stream, flush=True)
