"""Power sensors, and the watts that turn timings into joules."""
