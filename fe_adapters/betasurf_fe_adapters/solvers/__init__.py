"""What particular solvers write: their result files, and how to tell a good run from a bad one."""
