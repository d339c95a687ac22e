"""`tillkeeper doctor`: whether the set-up can sell and deliver, and how to mend it."""
