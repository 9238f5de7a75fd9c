"""What a design review asks of a run, answered from the evaluations that it already has."""
