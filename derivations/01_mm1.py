"""M/M/1 and its sojourn time

From the balance equations to the distribution of the number present, and then to the time in the system.
"""

import symq

q = symq.queue("M/M/1")
print(q)

# ## The number in the system
print(q.number_in_system.pmf().derivation)

# The mean comes from the same generating function, and Little's law turns it into a time.
print(q.W.derivation)

# ## The time in the system
#
# Follow one customer, and condition on what it finds.
print(q.sojourn_time.sf().derivation)

# So the sojourn time is exponential, and each of its quantiles is a fixed multiple of its mean.
print(q.sojourn_time.quantile(0.99))
