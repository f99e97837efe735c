"""A queue simulated customer by customer. It uses nothing from the solvers, so that it can judge them."""
