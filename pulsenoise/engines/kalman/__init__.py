"""Kalman filters over a mixture: the Cholesky factor, and the likelihood with its derivatives.

For whitening, sampling and prediction, `factor` runs the filter in `general/`, which takes any
terms, exposures and visits, and keeps its digits on any spectrum. Where bands have processes of
their own, `bands` finds the same form of factor from the covariances.

For fits, `likelihood` chooses among these, the quickest first:

- `dual/` carries exact derivatives. It takes real terms, on eight curves at once; and a few terms
  of either kind where exposures overlap or times move.
- `semiseparable/` takes any stationary terms on exposures that do not overlap. It filters eight
  sets of parameters on one curve, and reports how many digits it lost.
- `factor` takes the rest.

`trials` calls the last two, and `differences` makes derivatives of their results. `single` is the
semiseparable recursion for one term without derivatives, which is what a sampler asks for.
"""
