"""PASTA and D/D/1

Poisson arrivals see time averages. Regular arrivals do not, even at the same load.
"""

import symq

# ## Poisson arrivals
poisson = symq.queue("M/M/1")
print(poisson.p0)

# An arrival finds the system empty as often as an observer does.
print(poisson.number_at_arrival.pmf(0))

# ## Regular arrivals
regular = symq.queue("D/D/1")
print(regular.p0.derivation)

# The server is busy for the same share of the time as before, and yet no arrival ever finds it busy.
print(regular.number_at_arrival.pmf(0).derivation)

# ## Side by side
#
# The mean over time, and the mean that arrivals find.
print(symq.compare([poisson, regular], ["L", "number_at_arrival.mean()"]))
