"""What steers a solve from outside its mathematics: the clock, the reasons to stop, and the tuned values."""
