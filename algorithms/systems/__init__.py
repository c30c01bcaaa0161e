"""Full-order systems E x′ = A x + B u, y = C x + D u: their response, stable part, Gramians and H2 norm.

`analysis` is the entry point. `full` always names the `DenseSystem` that is being reduced.
"""
