"""Where a law lives. Interpolation, integration and inversion work in w = asinh((x - centre) / width)."""

from cotail.models.kernels.kernel import Array, Kernel, compiled, curve, evaluate, setting, vector


@compiled
def locate(frame: int, shape: Array) -> tuple[float, float]:
    """Ask a frame, which is a curve that writes only ``out[0, 0]`` and ``out[0, 1]``."""
    out = evaluate(frame, vector(0.0), shape)
    return out[0, 0], out[0, 1]


@curve
def _fixed_frame(self: int, x: Array, shape: Array, out: Array) -> None:
    out[0, 0], out[0, 1] = 0.0, setting(self, "width")


def centred(width: float) -> Kernel:
    return _fixed_frame.bind(width=float(width))
