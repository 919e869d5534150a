"""Which layers of a drawing count. Their names are compared in lower case, as CAD programs do."""

from dataclasses import dataclass, field


@dataclass
class Layers:
    chosen: frozenset[str] = frozenset()  # by the user; these count even if they are hidden
    off: set[str] = field(default_factory=set)
    frozen: set[str] = field(default_factory=set)

    def note(self, name: str, colour: int, flags: int) -> None:
        if colour < 0:
            self.off.add(name.lower())
        if flags & 1:
            self.frozen.add(name.lower())

    def shows(self, layer: str) -> bool:
        if self.chosen:
            return layer.lower() in self.chosen
        return layer.lower() not in self.off and layer.lower() not in self.frozen

    def shows_blocks_on(self, layer: str) -> bool:
        """Freezing hides a whole block. Switching off hides only what takes the block's layer."""
        return layer.lower() not in self.frozen or layer.lower() in self.chosen


def inherited(layer: str, of_insert: str) -> str:
    return of_insert if layer == "0" else layer
