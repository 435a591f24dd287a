"""Say what long work is doing, on a terminal only."""

from __future__ import annotations

import threading
from typing import TextIO

QUIET_SECONDS = 1.0


class Progress:
    """While entered, keeps one line up to date with `stage` and the time spent.

    It is a tqdm line, so that tqdm puts the library's own bars below it.
    """

    def __init__(self, stream: TextIO) -> None:
        self.stage = "starting"
        self._stream, self._done = stream, threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> Progress:
        if self._stream.isatty():
            from tqdm import tqdm

            self._line = tqdm(
                desc=self.stage,
                file=self._stream,
                leave=False,
                delay=QUIET_SECONDS,
                miniters=0,
                bar_format="{desc} ... {elapsed}",
            )
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._done.set()
        if self._thread.is_alive():
            self._thread.join()

    def _show(self) -> None:
        with self._line as line:
            while not self._done.wait(0.2):
                line.set_description_str(self.stage, refresh=False)
                line.update(0)
