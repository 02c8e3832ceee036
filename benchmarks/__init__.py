"""`make bench`. Each module has `run(work, scale)`, which measures both sides of its ratios in one run."""
