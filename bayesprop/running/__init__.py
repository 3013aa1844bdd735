"""Running a model: in this process, on workers or as a program, with a store."""
