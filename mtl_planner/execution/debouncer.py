"""Tell a new mission from the repeats that `ros2 topic pub` sends once a second."""

PAUSE = 2.0  # s of silence after which the same text is a new mission


class Debouncer:
    def __init__(self) -> None:
        self._heard: dict[str, tuple[float, bool]] = {}  # when last, and whether it was a repeat
        self._running = ''

    def is_new(self, text: str, now: float) -> bool:
        """Note a text. One that keeps repeating stays old while others come and go."""
        self._heard = {key: last for key, last in self._heard.items() if now - last[0] < PAUSE}
        last = self._heard.get(text)
        repeat = last is not None and (last[1] or text == self._running)
        self._heard[text] = now, repeat
        if not repeat:
            self._running = text
        return not repeat
