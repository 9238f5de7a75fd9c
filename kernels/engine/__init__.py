"""What every method runs on: the space, the gate, the evaluator link, ranking and the loop."""
