"""Model-written attacks and honest work, which both the tests and the `loss` benchmark play."""
