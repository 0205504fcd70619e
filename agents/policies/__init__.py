"""All that flies: a solver's follower, learned policies, outside models and a person."""
