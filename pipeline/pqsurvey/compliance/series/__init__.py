"""Step 3: the values that each clause is judged on."""
