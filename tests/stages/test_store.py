import pytest

from hspipe.errors import InputError
from hspipe.stages.store import read_json, write_json


def test_a_failed_write_keeps_the_old_artifact(tmp_path):
    write_json(tmp_path / "a.json", [1])
    with pytest.raises(TypeError):
        write_json(tmp_path / "a.json", [2, object()])
    assert read_json(tmp_path / "a.json") == [1]
    assert [path.name for path in tmp_path.iterdir()] == ["a.json"]


@pytest.mark.parametrize(
    ("text", "message"), [('{"format": 2, "content": 1}', "newer hspipe"), ('{"form', "damaged")]
)
def test_unreadable_artifacts_are_refused(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_json(tmp_path / "a.json")
