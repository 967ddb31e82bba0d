"""Disciplines compared

The order of service leaves the work unchanged, but decides who waits for it.
"""

import symq

# ## Orders that never look at a job, and never interrupt it
#
# They share a mean wait, and differ in its spread.
blind = [symq.queue("M/M/1", discipline=order) for order in ("FIFO", "random", "LIFO")]
print(symq.compare(blind, ["Wq", "waiting_time.var()"]))

# ## Sharing the server
#
# Sharing is better than FIFO exactly when service varies more than an exponential time does.
general = [symq.queue("M/G/1", discipline=order) for order in ("FIFO", "PS", "preemptive-LIFO")]
print(symq.compare(general, "W", rho=0.8, mu=1, scv=4))

# ## Priorities
jobs = [symq.JobClass("lam1", symq.Exponential("mu1")), symq.JobClass("lam2", symq.Exponential("mu2"))]
q = symq.queue("M/G/1", discipline="priority", classes=jobs)
print(q.classes[1].Wq.derivation)

# ## Knowing the sizes
#
# The mean time in the system at a load of 0.8, with exponential service of mean 1:
orders = {order: symq.queue("M/M/1", discipline=order).W for order in ("FIFO", "SJF", "SRPT")}
print({order: round(mean(lam=0.8, mu=1), 3) for order, mean in orders.items()})
