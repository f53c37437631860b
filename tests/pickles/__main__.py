import pickle

from sklearn_kmedian._estimator import _PICKLE_FORMAT
from tests.pickles import FOLDER, KINDS, fitted, observed

for kind, (_, rows) in KINDS.items():
    path = FOLDER / f"format{_PICKLE_FORMAT}" / f"{kind}.pickle"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        model = fitted(kind)
        path.write_bytes(pickle.dumps((model, observed(model, rows)), protocol=4))
