"""Back ends on third-party QP solvers."""
