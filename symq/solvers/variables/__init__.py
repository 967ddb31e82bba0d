"""Random variables: from a transform to moments, probabilities, tails and quantiles, with the steps."""
