"""Tables 2 to 6 of Amini, Bagheri and Moshfegh (2019). The paper gives no boxes."""

from itertools import product

from .table import Cell, Table

#: Particles, with variables and iterations.
_SETTINGS = list(product((20, 40, 80), ((11, 50), (15, 200), (20, 700))))
_QUICK = (40, (20, 700))
#: Each method, whether it is literal, and its column in the paper.
_METHODS = [
    ("qpso", False, 0),
    ("q-qpso", False, 1),
    ("sd-qpso", True, 2),
    ("sd-qpso", False, 2),
    ("iqs-qpso", True, 3),
    ("iqs-qpso", False, 3),
]
#: For each setting, the means of QPSO, Q-QPSO, SD-QPSO and IQS-QPSO.
_MEANS = {
    "rastrigin": [
        (33.2951, 26.0285, 5.8319, 1.1234),
        (30.6552, 19.5663, 1.3162, 0.996),
        (21.867, 18.6481, 0.7118, 0.0544),
        (15.8183, 13.0594, 4.0727, 0.9967),
        (7.7326, 8.837, 0.6661, 0.0009),
        (11.3848, 9.4721, 0.4333, 0.0014),
        (8.6533, 7.4627, 3.5186, 0.9966),
        (6.9078, 6.8225, 0.2991, 2.7401e-05),
        (9.1539, 8.6241, 0.199, 6.7138e-07),
    ],
    "griewank": [
        (0.0315, 0.0207, 0.00015171, 4.6745e-05),
        (0.0182, 0.0081, 7.4015e-15, 7.5959e-07),
        (0.0061, 0.0038, 1.4433e-16, 1.6031e-10),
        (0.0115, 0.0087, 7.3334e-05, 9.7197e-08),
        (0.0031, 0.0012, 2.1464e-16, 4.063e-10),
        (0.00013142, 2.8498e-05, 8.0338e-17, 3.8136e-13),
        (0.0036, 0.0022, 1.0574e-05, 3.2644e-10),
        (0.00019504, 4.0409e-05, 5.2217e-17, 0.0),
        (1.3271e-07, 1.0145e-07, 7.9614e-18, 0.0),
    ],
    "ackley": [
        (2.2379, 2.0908, 0.5271, 0.0883),
        (1.5936, 0.998, 0.0851, 0.0003),
        (0.47, 0.06, 3.6119e-15, 1.5319e-09),
        (1.4122, 1.2795, 0.3218, 0.03836),
        (0.5274, 0.249, 0.0635, 9.3169e-09),
        (0.3514, 0.0498, 2.783e-15, 6.2172e-15),
        (0.8723, 0.5763, 0.2681, 0.0164),
        (0.374, 0.0697, 9.0862e-08, 3.7825e-11),
        (0.4314, 0.0549, 1.2633e-15, 6.2172e-15),
    ],
    "sphere": [
        (1.4226, 1.1825, 0.5241, 0.0121),
        (1.2018, 0.8737, 0.1611, 0.002),
        (0.9192, 0.6084, 0.1485, 0.004),
        (0.4779, 0.3298, 0.1895, 0.0053),
        (0.096, 0.0892, 0.0124, 4.8601e-06),
        (0.0142, 0.0191, 0.0011, 3.2189e-14),
        (0.3543, 0.3087, 0.186, 0.0018),
        (0.0357, 0.0191, 0.0066, 9.0031e-07),
        (0.0034, 0.0015, 0.00014438, 2.5286e-17),
    ],
    "schwefel_2_22": [
        (1.5962, 1.4673, 0.3471, 0.0988),
        (0.4758, 0.3832, 3.2816e-118, 0.0075),
        (0.6803, 0.0392, 0.0, 0.0042),
        (0.9302, 0.7725, 0.1711, 0.0601),
        (0.1518, 0.1085, 1.2347e-76, 3.0819e-05),
        (0.141, 0.0017, 0.0, 0.0002),
        (0.3806, 0.3631, 0.1437, 0.0221),
        (0.2665, 0.1886, 1.3059e-08, 3.6878e-08),
        (0.099, 0.0238, 1.1698e-214, 1.4938e-05),
    ],
}


def tables(quick: bool) -> list[Table]:
    found = []
    for row, setting in enumerate(_SETTINGS):
        if quick and setting != _QUICK:
            continue
        size, (n, iterations) = setting
        cells = []
        for (stem, means), (method, literal, column) in product(_MEANS.items(), _METHODS):
            options = {"population": size} | ({"literal": True} if literal else {})
            keywords = {"method": method, "options": options, "maxiter": iterations}
            label = f"{method}, literal" if literal else method
            cells.append(Cell(f"{stem}_{n}", label, means[row][column], keywords))
        title = f"{size} particles, {iterations} iterations"
        found.append(Table(title, "mean", cells, digits=2, shifts=True))
    return found
