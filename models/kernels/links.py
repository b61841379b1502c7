"""How compiled code finds, by name, the kernels and constants that were bound to it.

A kernel's record is a row of 64-bit words: the address of its code, a tag and an offset for each name, and then
the values. Compiled code trusts the record, so `check_links` first compares it with the names that the code reads.
"""

import dis
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from cotail.models.kernels.helpers import intrinsic

_WORD = ir.IntType(64)


def _tag(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:7])


def lay_out(code: int, links: Mapping[str, Sequence[int]]) -> np.ndarray:
    index, values = [code], list[int]()
    for name, words in links.items():
        index += [_tag(name), 1 + 2 * len(links) + len(values)]
        values += words
    return np.array(index + values, dtype=np.int64)


def read_word(builder: Any, record: Any, position: Any, kind: Any = _WORD) -> Any:
    return builder.load(builder.gep(builder.inttoptr(record, kind.as_pointer()), [position]))


def _emit_lookup(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    record, _, item = args
    start, search, found = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(search)
    builder.position_at_end(search)
    position = builder.phi(_WORD)
    position.add_incoming(_WORD(1), start)
    position.add_incoming(builder.add(position, _WORD(2)), search)
    tag = _WORD(_tag(signature.args[1].literal_value))
    builder.cbranch(builder.icmp_signed("==", read_word(builder, record, position), tag), found, search)
    builder.position_at_end(found)
    offset = read_word(builder, record, builder.add(position, _WORD(1)))
    return read_word(
        builder, record, builder.add(offset, item), context.get_value_type(signature.return_type)
    )


@intrinsic(prefer_literal=True)
def link(typing: Any, kernel: Any, name: Any, item: Any = 0) -> Any:
    """The kernel or integer bound as ``name``, or one ``item`` of a tuple of them. None reads as 0."""
    return types.int64(types.int64, name, types.int64), _emit_lookup


@intrinsic(prefer_literal=True)
def setting(typing: Any, kernel: Any, name: Any, item: Any = 0) -> Any:
    """The float bound as ``name``, or one ``item`` of a tuple of them."""
    return types.float64(types.int64, name, types.int64), _emit_lookup


@cache
def _reads(function: Callable[..., Any]) -> frozenset[tuple[str, bool, bool]]:
    """Each name that a function or its helpers read, whether as a float, and whether as a tuple."""
    reached = [function]
    for caller in reached:
        helpers = {value.py_func for value in _globals(caller).values() if hasattr(value, "py_func")}
        reached += helpers.difference(reached)
    return frozenset(read for caller in reached for read in _own_reads(caller))


def _globals(function: Callable[..., Any]) -> dict[str, Any]:
    return {name: function.__globals__.get(name) for name in function.__code__.co_names}


def _own_reads(function: Callable[..., Any]) -> Iterator[tuple[str, bool, bool]]:
    readers = {name: f is setting for name, f in _globals(function).items() if f is link or f is setting}
    steps = [s for s in dis.get_instructions(function) if s.opname != "EXTENDED_ARG"] if readers else []
    for k, step in enumerate(steps):
        if step.opname == "LOAD_GLOBAL" and step.argval in readers:
            owner, name, after = steps[k + 1 : k + 4]
            if owner.argval != "self" or name.opname != "LOAD_CONST" or not isinstance(name.argval, str):
                raise TypeError(f'{function.__name__} must spell out each name: {step.argval}(self, "name")')
            yield name.argval, readers[step.argval], after.opname != "CALL"


def check_links(function: Callable[..., Any], links: Mapping[str, Any]) -> None:
    wanted = {name for name, _, _ in _reads(function)}
    if wanted != set(links):
        raise TypeError(f"{function.__name__} reads {sorted(wanted)}, but is bound to {sorted(links)}")
    for name, real, several in _reads(function):
        value = links[name]
        items = value if isinstance(value, tuple) else (value,)
        if isinstance(value, tuple) != several or any(isinstance(item, float) != real for item in items):
            kind = ("a tuple, each item " if several else "") + (
                "a float" if real else "a kernel or an integer"
            )
            raise TypeError(f"{function.__name__} reads {name} as {kind}, but it is bound to {value!r}")
