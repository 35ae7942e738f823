"""tifffile's letters for axes."""

from ...axes import Axes, Axis

# Those beyond these list angles, phases, lifetimes, wavelengths and the like.
_KINDS = {"X": "x", "Y": "y", "Z": "z", "T": "t", "C": "c", "S": "c", "R": "p", "M": "p"}
_OTHERS, _UNNAMED = "APHELV", "IQ"
_LETTERS = {"x": "X", "y": "Y", "z": "Z", "t": "T", "c": "C", "p": "R", "q": "Q"}


def axes_of(letters: str, are_all_named: bool = False) -> Axes:
    """A plain run of pages does not say what they are."""
    return tuple(
        Axis()
        if letter in _UNNAMED and not are_all_named
        else Axis(_KINDS.get(letter, "q"), letter)
        for letter in letters
    )


def letter_of(axis: Axis) -> str:
    if axis.name in (*_KINDS, *_OTHERS) and _KINDS.get(axis.name, "q") == axis.kind:
        return axis.name
    return "Q" if axis.is_guessed and axis.kind == "z" and not axis.step else _LETTERS[axis.kind]
