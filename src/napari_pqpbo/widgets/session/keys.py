"""Keys on a viewer or a layer."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from app_model.types import KeyBinding, KeyCode, KeyMod

MODIFIERS = {"Control": KeyMod.CtrlCmd, "Shift": KeyMod.Shift}


def binding(key: str) -> KeyBinding:
    """Return the binding for a name such as "Control-Z". On a Mac, Control stands for Command."""
    *modifiers, name = key.split("-")
    code: Any = KeyCode.from_string(name)
    for modifier in modifiers:
        code = MODIFIERS[modifier] | code
    return KeyBinding.from_int(code)


class Keys:
    """Bound until `release` restores what they did before.

    A key's action returns False to leave the key to napari.
    """

    def __init__(self, owner: Any, actions: Mapping[str, Callable[[], object]]) -> None:
        self._owner = owner
        self._before = {key: owner.keymap.get(key) for key in map(binding, actions)}
        for key, action in zip(self._before, actions.values(), strict=True):
            owner.bind_key(key, partial(_press, key, action), overwrite=True)

    def release(self) -> None:
        for key, action in self._before.items():
            self._owner.bind_key(key, action, overwrite=True)


def _press(key: KeyBinding, action: Callable[[], object], owner: Any) -> None:
    if action() is False:
        keymaps = (getattr(kind, "class_keymap", {}) for kind in type(owner).__mro__)
        if usual := next((keymap[key] for keymap in keymaps if key in keymap), None):
            usual(owner)
