"""Lines from a stream of bytes, however it is cut and whatever ends them."""

from drivers.source import Health


class Lines:
    def __init__(self, health: Health, limit_bytes: int) -> None:
        self._health, self._limit = health, limit_bytes
        self._rest = b""
        self._after_return = False
        self._number = 0

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """Whole lines that are not blank, each with its number."""
        if not data:
            return []
        skip = self._after_return and data.startswith(b"\n")
        self._after_return = data.endswith(b"\r")
        whole = (self._rest + data[skip:]).splitlines()
        self._rest = b"" if data.endswith((b"\r", b"\n")) else whole.pop()[: self._limit + 1]
        first, self._number = self._number + 1, self._number + len(whole)
        if max(map(len, whole), default=0) > self._limit:
            self._health.count("overlong_lines", sum(len(line) > self._limit for line in whole))
            whole = [b"" if len(line) > self._limit else line for line in whole]
        return [numbered for numbered in enumerate(whole, first) if numbered[1].strip()]

    def close(self) -> list[tuple[int, bytes]]:
        """A last line that has no end. It may have been cut."""
        return self.feed(b"\n") if self._rest else []
