"""Writes reference/api.md from the public names' docstrings. `make reference` runs it."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from docstring_parser import DocstringStyle, parse

PAGE = Path(__file__).parent / "reference" / "api.md"
MODULES = [
    "pymoo_abc",
    "pygmo_abc",
    "pymoo_abc.rpo",
    "pymoo_abc.study",
    "problems.power",
    "problems.benchmarks",
]
HEAD = """# API reference

These are the public names, and they keep working in every later release. Anything else is internal, except
what [Adding a variant](adding-a-variant.md) imports. `problems` also offers `get_problem`,
`ReactivePowerProblem` and the IEEE problems directly.
`make reference` writes this page from the docstrings."""
_OURS = ("pymoo_abc", "pygmo_abc", "problems")
_HEADINGS = {"param": "Parameters", "attribute": "Attributes", "returns": "Returns", "raises": "Raises"}


def _one_line(text: str | None) -> str:
    return re.sub(r"\s+", " ", text or "").strip()


def _call(name: str, thing: Any) -> str:
    """The signature without annotations, which differ from one Python to the next."""
    try:
        signature = inspect.signature(thing)
    except (TypeError, ValueError):
        return name
    own = (p for p in signature.parameters.values() if p.name != "self" and not p.name.startswith("_"))
    plain = inspect.Signature([p.replace(annotation=p.empty) for p in own])
    return f"{name}{plain}".replace("Ellipsis", "...")


def _described(name: str, thing: Any, seen: dict[str, str]) -> Iterator[str]:
    """The docstring's paragraphs and lists. What `seen` has under another name is not repeated."""
    text = parse(inspect.cleandoc(thing.__doc__ or ""), DocstringStyle.NUMPYDOC)
    story = "\n\n".join(filter(None, (text.short_description, text.long_description)))
    first = seen.setdefault(story, name)
    yield story if first == name else f"The same as `{first}`, for this framework."
    for kind, heading in _HEADINGS.items():
        lines, shared = [], {}
        for entry in (entry for entry in text.meta if entry.args[0] == kind):
            label = getattr(entry, "arg_name", None) or getattr(entry, "type_name", None)
            line = f"- `{label}`: " * bool(label) + _one_line(entry.description)
            if kind == "param" and (first := seen.setdefault(line, name)) != name:
                shared.setdefault(first, []).append(f"`{label}`")
            else:
                lines.append(line)
        lines += [f"- {', '.join(labels)}: as for `{first}`." for first, labels in shared.items()]
        if lines:
            yield f"{heading}:\n\n" + "\n".join(lines)


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    """The documented methods and properties that a class adds to its framework's."""
    foreign = [base for base in kind.__mro__ if not base.__module__.startswith(_OURS)]
    for name, member in vars(kind).items():
        is_member = inspect.isfunction(member) or isinstance(member, property | cached_property)
        if is_member and member.__doc__ and name[0] != "_" and not any(hasattr(b, name) for b in foreign):
            yield name, member


def _section(module_name: str, seen: dict[str, str]) -> Iterator[str]:
    module = import_module(module_name)
    yield f"## `{module_name}`"
    yield _one_line(module.__doc__)
    for name in module.__all__:
        thing = getattr(module, name)
        yield f"### `{module_name}.{name}`"
        if not callable(thing):
            continue
        is_result = hasattr(thing, "__dataclass_fields__") or name in ("Study", "Plan")
        if not is_result and not (inspect.isclass(thing) and issubclass(thing, Exception)):
            yield f"`{_call(name, thing)}`"
        yield from _described(f"{module_name}.{name}", thing, seen)
        for member_name, member in _members(thing) if inspect.isclass(thing) else ():
            yield f"**`{name}.{_call(member_name, member) if callable(member) else member_name}`**"
            yield from _described(member_name, member, {})


def page() -> str:
    seen: dict[str, str] = {}
    return "\n\n".join([HEAD, *(part for module in MODULES for part in _section(module, seen))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
