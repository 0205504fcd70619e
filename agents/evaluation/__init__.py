"""Episodes, their scores, and statistics over them."""
