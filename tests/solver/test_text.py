import pytest

from solver.errors import InputError
from solver.text import choose_name, find_path, read_text

TEXT = 'name = "Träger"\nk = 1\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same_text(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"PK\3\4\0\0\0", "not a text file"), (TEXT.encode("utf-16")[:-1], "damaged")],
)
def test_what_is_no_text_is_refused_by_name(tmp_path, data, cause):
    (tmp_path / "a.toml").write_bytes(data)
    with pytest.raises(InputError, match=rf"a\.toml: .*{cause}"):
        read_text(tmp_path / "a.toml")


def test_missing_files_and_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent" / "a")
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)


def test_a_path_typed_on_windows_is_found(tmp_path):
    (tmp_path / "Meshes").mkdir()
    (tmp_path / "Meshes" / "Bar.MSH").touch()
    assert find_path(tmp_path / "meshes\\bar.msh").samefile(tmp_path / "Meshes" / "Bar.MSH")


def test_letter_case_counts_only_between_names_that_differ_in_nothing_else():
    assert choose_name("tag", "LEFT", ["left", "right"]) == "left"
    assert choose_name("tag", "Left", ["left", "Left"]) == "Left"
    with pytest.raises(InputError, match="unknown tag 'LEFT'"):
        choose_name("tag", "LEFT", ["left", "Left"])
