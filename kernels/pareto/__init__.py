"""The method of `fastq.pareto`; `method.py` has its outline.

Objective 0 is column F of a value row, and the others are its first `limits.n_further`
inequalities. Objectives are normalised by the extent of the front, from its ideal point to its
nadir, so their scales do not matter.

Constants without a derivation were tuned on test problems. `benchmarks/front_ablation.py` measures
what each major part is worth.
"""
