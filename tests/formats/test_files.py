import os
import threading

import pytest
from hypothesis import given, strategies as st

from gravloop.errors import InputError
from gravloop.tables import files
from gravloop.tables.files import MAX_FILE_BYTES, decode_text, read_bytes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_with_or_without_a_mark(encoding):
    text = "station,name\r\n1,Võiste\r\n2,Москва\r\n"
    assert decode_text(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Liège,Église St-Rémy,50°27'"),
        ("cp1252", "Göttingen,Großhöhe"),
        ("cp1252", "São João,Évora"),
        ("cp1252", "Ås,Tromsø"),
        ("cp1252", "sd µGal"),
        ("cp1250", "Łódź,Gdańsk,Świnoujście"),
        ("cp1250", "Pecný,Plzeň,Třebíč"),
        ("cp1254", "Eskişehir,Ağrı,İzmir"),
        ("cp1257", "Rīga,Cēsis,Ķekava"),
        ("cp1251", "Москва,Пулково,Ледово"),
        ("cp1253", "Αθήνα,Πάτρα"),
        ("gbk", "北京,张家口,大同"),
        ("cp932", "東京,つくば,鹿野山"),
        ("cp949", "서울,대전,부산"),
    ],
)
def test_a_code_page_is_told_by_its_words(encoding, names):
    assert decode_text(f"station\n{names}\n".encode(encoding)) == f"station\n{names}\n"


def test_a_line_from_another_editor_does_not_spoil_a_utf8_file():
    assert decode_text("Võiste\nPärnu\n".encode() + "Kärdla".encode("cp1252")) == "Võiste\nPärnu\nKärdla"


@given(st.binary())
def test_any_bytes_give_text_that_can_be_stored(data):
    text = decode_text(data)
    assert text.encode().decode() == text


def test_a_file_past_the_limit_is_refused_by_its_size(tmp_path, gravloop):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    assert "200 MB" in gravloop.refused("readings", tmp_path / "huge.csv")


def test_a_pipe_is_read_up_to_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10)
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=(b"x" * 11,))
    writer.start()
    with pytest.raises(InputError, match="limit"):
        read_bytes(tmp_path / "pipe")
    writer.join()


@pytest.mark.parametrize(("name", "words"), [("missing.csv", "no such file"), (".", "folder")])
def test_a_wrong_path_is_explained(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        read_bytes(tmp_path / name)
