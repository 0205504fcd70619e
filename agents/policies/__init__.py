"""The agents: those that follow a solver, learned policies, outside models and a human pilot."""
