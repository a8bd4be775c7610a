"""Live, with a `grid` or `losses`: a slow solve that guides the fast, one-bus dispatch."""
