"""Reads the description of each field of a part from the docstring that stands under it.

Pydantic can read these too, but only as each class is defined, which would slow every command.
"""

import ast
import functools
import inspect
import textwrap
from itertools import pairwise

from pydantic import BaseModel


def descriptions(model: type[BaseModel]) -> dict[str, str]:
    """Return the description of each field that has one, by the key that users type."""
    found = {name: text for cls in model.__mro__[::-1] for name, text in _own(cls).items()}
    fields = model.model_fields.items()
    return {field.alias or name: found[name] for name, field in fields if name in found}


@functools.cache
def _own(cls: type) -> dict[str, str]:
    """Return the docstrings of the fields that a class defines itself, by parsing its source."""
    if cls is BaseModel or not issubclass(cls, BaseModel):
        return {}
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    except (OSError, TypeError):  # installed without its source
        return {}
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found
