"""Orthonormal bases, quadrature and piecewise polynomials on simplices."""
