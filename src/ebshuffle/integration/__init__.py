"""A likelihood against a kernel: by conjugate formulas, or by quadrature."""
