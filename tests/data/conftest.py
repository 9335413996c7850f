import json

import pytest

from hspipe.data.encoding import TableEncoder
from hspipe.data.tables import ReadOptions, read_features, read_labelled


class Trained:
    """What `hspipe fit` and `hspipe predict` do with their files, short of the classifier."""

    def __init__(self, folder, content, target, options):
        self.path = folder / "table"
        self.table = read_labelled(self._written(content), target, ReadOptions(**options))
        fitted = TableEncoder.fit(self.table.features, origin=self.table.origin)
        self.encoder = TableEncoder.from_dict(json.loads(json.dumps(fitted.to_dict())))
        self.notices = " ".join([*self.table.notices, *fitted.notices])
        self.columns = self.table.features.to_dict("list")
        self.X = self.encoder.transform(self.table.features).tolist()

    def features(self, content, **options):
        path, classes = self._written(content), set(self.table.labels.tolist())
        table, features = read_features(path, self.encoder, ReadOptions(**options), classes)
        self.notices = " ".join(table.notices)
        return self.encoder.transform(features).tolist()

    def _written(self, content):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.path


@pytest.fixture
def train(tmp_path):
    """Train on bytes, text or a list of lines."""
    return lambda content, target="y", **options: Trained(tmp_path, content, target, options)
