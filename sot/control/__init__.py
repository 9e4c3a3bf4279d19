"""What runs around the solver in a control loop."""
