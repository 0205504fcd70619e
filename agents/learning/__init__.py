"""Training agents with stable-baselines3, and running what was trained with NumPy alone."""
