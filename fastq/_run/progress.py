"""The progress bar."""

import contextlib
from collections.abc import Iterator

from ..kernels.engine.gate import UNLIMITED
from ..kernels.engine.penalty import F, V
from .search import Search


@contextlib.contextmanager
def progress_bar(search: Search) -> Iterator[None]:
    """Show the evaluations and the best value while the block runs."""
    from tqdm.auto import tqdm

    gate = search.gate
    total = search.budget if search.budget < UNLIMITED else None
    spent = gate.npoints - gate.excused
    with tqdm(desc=search.settings.method, total=total, initial=spent, unit=" evals") as bar:

        def update() -> None:
            f, violation = gate.best_values[[F, V]]
            parts = [f"violation {violation:.2g}"] if violation else []
            if search.candidates is None:  # on a front, no one value is the best
                parts.insert(0, f"best {-f if gate.maximizes else f:.8g}")
            bar.set_postfix_str(", ".join(parts) if gate.npoints else "", refresh=False)
            bar.update(gate.npoints - gate.excused - bar.n)

        search.on_beat.append(update)
        try:
            yield
        finally:
            search.on_beat.remove(update)
            update()
