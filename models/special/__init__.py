"""Special functions, interpolation, integration and inversion: the mathematics that families share."""
