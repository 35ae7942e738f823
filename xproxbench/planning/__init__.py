"""From a sum of terms to a solver, its steps and its stop. No other package chooses these."""
