import pytest

import broodcast as bc


@pytest.fixture
def load(tmp_path):
    def loaded(text, until=4, encoding="utf-8"):
        (tmp_path / "model.xml").write_bytes(text.encode(encoding))
        return bc.load(tmp_path / "model.xml").replace(until=until)

    return loaded
