"""Keys on a viewer or a layer."""

from collections.abc import Callable
from typing import Any

from napari.utils.key_bindings import coerce_keybinding


class Keys:
    """Bound until `release` restores what they did before."""

    def __init__(self, owner: Any, actions: dict[str, Callable[[], None]]) -> None:
        self._owner = owner
        self._before = {key: owner.keymap.get(coerce_keybinding(key)) for key in actions}
        for key, action in actions.items():
            owner.bind_key(key, lambda _owner, action=action: action(), overwrite=True)

    def release(self) -> None:
        for key, action in self._before.items():
            self._owner.bind_key(key, action, overwrite=True)
