"""Reference entries: signatures and numpydoc docstrings, written as Markdown."""

import inspect
import re
import textwrap
from functools import cached_property

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
LIST_SECTIONS = {"Parameters", "Other Parameters", "Attributes", "Methods", "See Also"}
LIST_SECTIONS |= {"Returns", "Yields", "Raises", "Warns"}
SIGNATURE_WIDTH = 80  # what fits the page without scrolling


class Entry:
    """The entry for a function, class or module. It is also the renderer of nbdev's `show_doc`.

    With `members`, the entry of a class goes on to its public methods and properties, and that of
    a module to its public functions. `call=False` leaves out the signature, for a class that users
    receive and never construct.
    """

    def __init__(self, symbol, name=None, title_level=3, *, members=True, call=True):
        self.symbol, self.title_level, self.members, self.call = symbol, title_level, members, call
        is_module = inspect.ismodule(symbol)
        self.name = name or (symbol.__name__.split(".")[-1] if is_module else symbol.__qualname__)

    def __repr__(self):
        return f"<reference entry for {self.name}>"

    def _repr_markdown_(self):
        return self.markdown()

    def markdown(self, *, anchors=False):
        """The entry; `anchors` gives its headings ids, in a syntax that only the site reads."""
        heading = f"{'#' * self.title_level} {self.name}"
        blocks = [f"{heading} {{#{anchor(self.name)}}}" if anchors else heading]
        if self.call and (call := signature(self.symbol, self.name)):
            blocks.append(f"```python\n{call}\n```")
        blocks.append(docstring_markdown(inspect.getdoc(self.symbol) or ""))
        for name, member in public_members(self.symbol) if self.members else []:
            entry = Entry(member, f"{self.name}.{name}", self.title_level + 1, members=False)
            blocks.append(entry.markdown(anchors=anchors))
        return "\n\n".join(blocks)


def anchor(name: str) -> str:
    """The id of an entry on the site. The prefix keeps it apart from the section headings."""
    return "api-" + name.replace(".", "-")


def public_members(symbol) -> list[tuple[str, object]]:
    """The functions that a module defines, or the methods and properties that a class has."""
    if inspect.ismodule(symbol):
        found = {
            name: member
            for name, member in vars(symbol).items()
            if inspect.isfunction(member) and member.__module__ == symbol.__name__
        }
    elif inspect.isclass(symbol):
        package = symbol.__module__.split(".")[0]
        found = {
            name: getattr(symbol, name)
            for base in reversed(symbol.__mro__)
            if base.__module__.split(".")[0] == package
            for name, member in vars(base).items()
            if inspect.isroutine(member) or isinstance(member, property | cached_property)
        }
    else:
        found = {}
    return [(name, member) for name, member in found.items() if not name.startswith("_")]


def signature(symbol, name: str) -> str | None:
    """How to call `symbol`, without annotations: the docstring gives types and shapes."""
    if not callable(symbol) or (inspect.isclass(symbol) and issubclass(symbol, BaseException)):
        return None
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(symbol).parameters.values()
        if parameter.name != "self"
    ]
    call = f"{name}{inspect.Signature(parameters)}"
    return textwrap.fill(call, SIGNATURE_WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def docstring_markdown(docstring: str) -> str:
    summary, *sections = SECTION.split(re.sub(r":math:`([^`]+)`", r"$\1$", docstring))
    blocks = [paragraphs(summary)]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        blocks += [f"**{title}**", item_list(body) if title in LIST_SECTIONS else paragraphs(body)]
    return "\n\n".join(blocks)


def paragraphs(text: str) -> str:
    """Prose as it is, and doctests as code."""
    return "\n\n".join(
        f"```python\n{block}\n```" if block.startswith(">>>") else block
        for block in re.split(r"\n{2,}", re.sub(r"(?m)(?<=:)\n(?=>>>)", "\n\n", text.strip()))
    )


def item_list(text: str) -> str:
    """Lines `name : type`, each with an indented description, as a bulleted list."""
    items = []
    for item in re.split(r"\n(?=\S)", text.strip()):
        head, _, description = item.partition("\n")
        name, _, kind = head.partition(" : ")
        label = f"`{name}`" if re.fullmatch(r"[\w.*]+(, [\w.*]+)*", name) else name
        label += f" : {kind}" if kind else ""
        if description := textwrap.dedent(description).strip():
            label += "<br>\n" + textwrap.indent(description, "  ")
        items.append(f"- {label}")
    return "\n".join(items)
