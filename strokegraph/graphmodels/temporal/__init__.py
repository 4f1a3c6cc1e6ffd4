"""General dynamic Bayesian networks over named variables."""
