"""A simulated Discord and Toss Payments, over real sockets."""
