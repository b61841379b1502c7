"""The compiled runtime: the only code that touches the insides of Numba and PyTensor."""
