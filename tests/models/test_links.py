"""Kernels find their links by name, and a wrong name never reaches compiled code."""

import pytest

from cotail.models.kernels.kernel import compiled, curve, evaluate, link, setting
from cotail.models.special.frame import centred


@compiled
def _width(self, x, shape, which):
    return evaluate(link(self, "frames", which), x, shape)[0, 1]


@curve
def _reader(self, x, shape, out):
    out[0, 0], out[0, 1] = link(self, "count"), setting(self, "share")
    out[0, 2], out[0, 3] = _width(self, x, shape, 0), _width(self, x, shape, 1)


@curve
def _computed_name(self, x, shape, out):
    out[0, 0] = link(self, "left" if x[0] < 0 else "right")


LINKS = {"share": 0.25, "frames": (centred(5), centred(7)), "count": -3}


def test_a_kernel_and_its_helpers_read_what_was_bound_in_any_order():
    forwards, backwards = _reader.bind(**LINKS), _reader.bind(**dict(reversed(LINKS.items())))
    assert list(forwards([0, 0, 0, 0])) == [-3, 0.25, 5, 7]
    assert forwards.key == backwards.key != _reader.bind(**LINKS | {"frames": LINKS["frames"][::-1]}).key


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (_reader, r"reads \['count', 'frames', 'share'\], but is bound to \[\]"),
        (_reader.bind(share=0.25, count=1), "reads .*'frames'"),
        (_reader.bind(shares=0.25, count=1, frames=()), "bound to .*'shares'"),
        (_reader.bind(**LINKS, spare=1), "bound to .*'spare'"),
        (_reader.bind(**LINKS | {"share": 1}), "reads share as a float"),
        (_reader.bind(**LINKS | {"count": 1.0}), "reads count as a kernel or an integer"),
        (_reader.bind(**LINKS | {"frames": centred(5)}), "reads frames as a tuple"),
        (_computed_name, "must spell out each name"),
    ],
)
def test_wrong_links_are_refused_before_the_code_runs(kernel, message):
    with pytest.raises(TypeError, match=message):
        kernel([0, 0, 0, 0])
