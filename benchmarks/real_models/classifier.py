"""Principal components and a support vector machine on scikit-learn's first 360 digits.

Each call shuffles three folds anew, so one design gives different values.
"""

import importlib.util

import numpy as np

import fastq

from .case import Case, NotInstalled, Solver

_KERNELS = ["rbf", "poly", "sigmoid"]
_PENALTIES, _WIDTHS, _COMPONENTS = (1e-2, 1e3), (1e-4, 10.0), (2, 40)
_SHUFFLES = 20  # for the true error


def _optuna(sampler: str) -> Solver:
    def solve(case: Case, seed: int) -> np.ndarray:
        import optuna

        def objective(trial: optuna.Trial) -> float:
            x = [
                trial.suggest_float("C", *_PENALTIES, log=True),
                trial.suggest_float("gamma", *_WIDTHS, log=True),
                trial.suggest_int("components", *_COMPONENTS),
                trial.suggest_categorical("kernel", range(len(_KERNELS))),
            ]
            return case.simulate(np.array(x), rng)

        optuna.logging.set_verbosity(optuna.logging.WARNING)
        rng = np.random.default_rng(seed)
        study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
        study.optimize(objective, n_trials=case.budget)
        return np.array(list(study.best_params.values()))

    return solve


def case() -> Case:
    if not all(map(importlib.util.find_spec, ("sklearn", "optuna"))):
        raise NotInstalled("the packages scikit-learn and optuna")
    from sklearn import datasets, decomposition, model_selection, svm

    images, labels = (part[:360] for part in datasets.load_digits(return_X_y=True))
    components = decomposition.PCA(_COMPONENTS[1], svd_solver="full").fit_transform(images / 16)

    def error(x: np.ndarray, rng: np.random.Generator) -> float:
        machine = svm.SVC(C=x[0], gamma=x[1], kernel=_KERNELS[int(x[3])])
        folds = model_selection.KFold(3, shuffle=True, random_state=int(rng.integers(2**31)))
        scores = model_selection.cross_val_score(
            machine, components[:, : int(x[2])], labels, cv=folds
        )
        return 100 * (1 - scores.mean())

    def truth(x: np.ndarray) -> float:
        return np.mean([error(x, np.random.default_rng(k)) for k in range(_SHUFFLES)])

    bounds = [
        fastq.Real(*_PENALTIES, log=True),
        fastq.Real(*_WIDTHS, log=True),
        fastq.Integer(*_COMPONENTS),
        fastq.Categorical(range(len(_KERNELS))),
    ]
    peers = {"Optuna's TPE": _optuna("TPESampler"), "random search": _optuna("RandomSampler")}
    return Case("Cross-validation, % wrong", bounds, 80, error, truth, peers)
