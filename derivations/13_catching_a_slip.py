"""Catching a slip in a formula

A formula from one's notes is compared with the derived one, and a wrong one gets a counterexample.
"""

import symq

q = symq.queue("M/G/1")

# Here is the mean wait as it might be copied from a board, with a factor of 2 lost on the way.
print(q.Wq.check(r"\frac{\rho (1 + C_s^2)}{\mu (1 - \rho)}"))

# The derived formula shows where it went.
print(q.Wq)

# A right formula is accepted in whatever form it is written.
print(q.Wq.check(r"\frac{\lambda (1 + C_s^2)}{2 \mu (\mu - \lambda)}").verdict)

# A formula may be right in a special case only. That of M/M/1 fails in general,
print(q.L.check(r"\frac{\rho}{1 - \rho}").verdict)

# and holds when the variance is that of an exponential time.
print(q.L.subs(scv=1).check(r"\frac{\rho}{1 - \rho}").verdict)
