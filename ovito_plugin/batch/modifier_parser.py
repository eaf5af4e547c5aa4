"""`--modifier 'Name(key=value, ...)'`. The text is parsed, and no part of it is run."""

import ast
from contextlib import suppress
from typing import Any

import ovito.modifiers
from ovito.pipeline import Modifier, ModifierInterface

from ..core import InputError, did_you_mean, printable, suggest
from ..host.base import COMMANDS, Stage, settings_of
from ..modifiers.molecule_centers import MoleculeCentersModifier
from . import selection

_EXAMPLE = "as in 'AtomicStrainModifier(cutoff=2.5, output_strain_tensors=True)'"


def modifier_of(text: str) -> Any:
    try:
        call = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        call = None
    name, keywords = (call.func, call.keywords) if isinstance(call, ast.Call) and not call.args else (call, [])
    if not isinstance(name, ast.Name) or not all(each.arg for each in keywords):
        raise InputError(f"--modifier cannot be '{printable(text)}'. Give a name and its settings, {_EXAMPLE}.")
    modifier = _class_named(name.id)()
    for keyword in keywords:
        _set(modifier, str(keyword.arg), keyword.value)
    if isinstance(modifier, ovito.modifiers.ExpressionSelectionModifier):
        selection.check(modifier.expression)
    return modifier


def _class_named(name: str) -> Any:
    """OVITO's, unless we have a drop-in. Those that hold a script are not among them."""
    classes = [getattr(ovito.modifiers, each) for each in dir(ovito.modifiers) if "Python" not in each]
    classes = [cls for cls in classes if isinstance(cls, type) and issubclass(cls, Modifier | ModifierInterface)]
    known = {cls.__name__: cls for cls in (*classes, *COMMANDS.values(), MoleculeCentersModifier)}
    if (cls := known.get(name) or known.get(f"{name}Modifier")) is None:
        guess = did_you_mean(name.removesuffix("Modifier"), [each.removesuffix("Modifier") for each in known])
        raise InputError(
            f"--modifier knows no '{printable(name, 80)}'. {guess}It takes the classes of ovito.modifiers. For a "
            "Python modifier, save a session and give that as the file."
        )
    return cls


def _settings(modifier: Any) -> list[str]:
    cls = type(modifier)
    if isinstance(modifier, ModifierInterface):
        return list(settings_of(modifier) if isinstance(modifier, Stage) else cls.class_visible_traits())
    return [name for name in dir(cls) if not name.startswith("_") and getattr(getattr(cls, name), "fset", None)]


def _set(modifier: Any, key: str, node: ast.expr) -> None:
    name, given = type(modifier).__name__, printable(ast.unparse(node), 80)
    if key not in (known := _settings(modifier)):
        raise InputError(f"{name} has no setting '{printable(key, 80)}'. {suggest(key, known)}")
    present = None
    with suppress(AttributeError):  # One that can only be set.
        present = getattr(modifier, key)
    if options := getattr(type(present), "__members__", None):
        word = given.strip("'\"").rpartition(".")[2]  # Only looked up: as in a script, or its last word.
        if (value := {each.lower(): option for each, option in options.items()}.get(word.lower())) is None:
            raise InputError(f"{key} of {name} cannot be {given}. {suggest(word, options)}")
    else:
        try:
            value = ast.literal_eval(node)
        except (ValueError, TypeError):
            raise InputError(
                f"{key} of {name} cannot be {given}, because nothing is evaluated. Give a number, True or False, a "
                "text in quotes, or a list of those."
            ) from None
    try:
        if isinstance(present, bool) and not isinstance(value, int):
            raise TypeError
        setattr(modifier, key, value)
    except Exception as error:  # OVITO's and the traits' refusals share no base class.
        reason = f" ({printable(str(error))})" if isinstance(error, ValueError | RuntimeError) else ""
        is_plain = isinstance(present, int | float | str | tuple | set)
        remedy = f"Give a value like its default, {present!r}." if is_plain else "Set it in a session, and give that."
        raise InputError(f"{key} of {name} cannot be {given}{reason}. {remedy}") from None
