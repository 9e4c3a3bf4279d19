"""Constrained black-box optimisation. It knows no robot; `sot.learning` exports its public names."""
