"""The embedded M/G/1 chain and Pollaczek–Khinchine

With general service the number present is not Markov, but the number left by departures is.
"""

import symq

q = symq.queue("M/G/1")
print(q)

# ## The mean
print(q.L.derivation)

# ## The transform of the wait
print(q.waiting_time.lst().derivation)

# Its moments follow. The variance of the wait needs the third moment of the service time.
print(q.waiting_time.var().derivation)
