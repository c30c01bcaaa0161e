"""Makes docs/reference.md from the public docstrings. Run `python -m tests.reference` after changing one."""

import inspect
import re
from pathlib import Path

import sweep

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
HEAD = """\
# Python reference

This page is made from the docstrings by `python -m tests.reference`, and the tests run its examples.
[Python](python.md) is the overview. The examples start from:

```python
import numpy as np
import sweep

hertz = np.linspace(1, 100, 200)
values = 1 / (2j * np.pi * hertz + 50)
```
"""
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def public_objects():
    """Pairs of a name and its object. Of a class's members, those are public that have an example."""
    for module in (sweep, sweep.algorithms):
        if module is not sweep:
            yield module.__name__, module
        named = [(name, getattr(module, name)) for name in module.__all__ if name != "__version__"]
        for name, thing in sorted(named, key=lambda pair: inspect.isclass(pair[1])):
            yield f"{module.__name__}.{name}", thing
            for member_name, member in vars(thing).items() if inspect.isclass(thing) else ():
                is_code = isinstance(member, property) or inspect.isfunction(member)
                if is_code and ">>>" in (member.__doc__ or ""):
                    yield f"{name}.{member_name}", member


def _call(name, function):
    """The signature without annotations, whose text depends on the versions of Python and NumPy."""
    kept = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    signature = inspect.Signature([each.replace(annotation=each.empty) for each in kept])
    return f"`{name}{signature}`"


def _item(text):
    head, _, description = text.partition("\n    ")
    names, _, kind = head.replace("\n", " ").partition(" : ")
    kind = f" ({kind})" if kind else ""
    description = f": {' '.join(description.split())}" if description else ""
    return f"`{names}`{kind}{description}"


def _section(title, body):
    if title != "Examples":
        items = [_item(text) for text in re.split(r"(?<!,)\n(?=\S)", body.strip())]
        return f"**{title}** {items[0]}" if len(items) == 1 else "\n- ".join([f"**{title}**", *items])
    parts = body.strip().split("\n\n")
    return "\n\n".join(f"```pycon\n{part}\n```" if part.startswith(">>>") else part for part in parts)


def render():
    blocks = [HEAD.strip()]
    for name, thing in public_objects():
        blocks.append(f"{'##' if name.startswith('sweep.') else '###'} `{name}`")
        if inspect.isfunction(thing):
            blocks.append(_call(name, thing))
        summary, *sections = _SECTION.split(inspect.cleandoc(thing.__doc__))
        blocks.append(summary.strip())
        blocks += map(_section, sections[::2], sections[1::2])
    return re.sub(r"docs/(\w+\.md)", r"[\1](\1)", "\n\n".join(blocks)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
