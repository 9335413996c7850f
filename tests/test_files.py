import resource

import pytest

from hspipe.errors import InputError
from hspipe.files import read_json, write_json


def test_content_that_is_not_json_keeps_the_old_artifact(tmp_path):
    write_json(tmp_path / "a.json", [1])
    with pytest.raises(TypeError):
        write_json(tmp_path / "a.json", [2, object()])
    assert read_json(tmp_path / "a.json") == [1]
    assert [path.name for path in tmp_path.iterdir()] == ["a.json"]


def test_a_write_cut_short_keeps_the_old_artifact(tmp_path):
    write_json(tmp_path / "a.json", [1])
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))  # as if the disk were full
    try:
        with pytest.raises(OSError, match="too large"):
            write_json(tmp_path / "a.json", list(range(1000)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert read_json(tmp_path / "a.json") == [1]
    assert [path.name for path in tmp_path.iterdir()] == ["a.json"]


@pytest.mark.parametrize(
    ("text", "message"), [('{"format": 2, "content": 1}', "newer hspipe"), ('{"form', "damaged")]
)
def test_unreadable_artifacts_are_refused(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_json(tmp_path / "a.json")
