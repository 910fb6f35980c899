"""A command's standard error, passed on to a terminal, a notebook or a log."""

import codecs
import os
import re
import sys
import time

ERASE_LINE = "\r\x1b[K"
SECONDS_BETWEEN_LINES = 5


class Relay:
    """Shows notes and progress. It holds back warnings and the final message, which Python has its own ways for."""

    def __init__(self, hidden: str) -> None:
        self.message: list[str] = []
        self._hidden = hidden
        self._redraws = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._pending = ""
        self._bar = ""
        self._shown = time.monotonic()

    def follow(self, descriptor: int) -> None:
        """Returns when the stream ends."""
        while data := os.read(descriptor, 65536):
            text = (self._pending + self._decoder.decode(data)).replace(ERASE_LINE, "\r")
            *parts, self._pending = re.split(r"(?<=[\r\n])", text)
            for part in parts:
                show = self._show_bar if part.endswith("\r") else self._show_line
                show(part[:-1].replace(self._hidden, "").replace(ERASE_LINE[1:], ""))
        self._draw("", "")

    def _show_bar(self, text: str) -> None:
        if text and self._redraws:
            self._draw(text, "")
            self._bar = text
        elif text and time.monotonic() - self._shown >= SECONDS_BETWEEN_LINES:
            self._show_line(text)

    def _show_line(self, text: str) -> None:
        if self.message or text.startswith(("error: ", "unbeam has a bug")):
            self.message.append(text)
        elif not text.startswith("warning: "):
            self._draw(text, "\n")
            self._shown = time.monotonic()

    def _draw(self, text: str, end: str) -> None:
        """Notebooks know no code that erases a line, so spaces cover the bar that was there."""
        cover = f"\r{' ' * len(self._bar)}\r" if self._bar else ""
        print(cover + text, end=end, file=sys.stderr, flush=True)
        self._bar = ""
