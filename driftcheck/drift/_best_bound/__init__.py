"""The finding `best-bound`: the smallest bound on P(tau_b <= K) that could be established.

It is Kushner's, with a potential that `synthesis` finds and `certificate` proves, unless another
theorem gives less. A step that is not a formula goes through `sampled`.
"""

from driftcheck.drift._best_bound.finding import BestBound, best_bound

__all__ = ["BestBound", "best_bound"]
