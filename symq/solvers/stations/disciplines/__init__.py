"""M/G/1 under orders of service other than FIFO, each by a tagged-customer argument."""
