"""One file for each sampler. All are `run(target, modes, budget, checkpoint)`."""
