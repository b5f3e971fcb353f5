import pytest

from bridge import InputError
from bridge.traffic.positions import read_positions

EXPECTED = {"Töölö": (1.5, -2.0), "007": (1250.25, 0.0)}
PLAIN = "id,x,y\nTöölö,1.5,-2\n007,1250.25,0\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace(",", "\t").encode(),
        "sep=;\nID;X;Y\nTöölö;1,5;-2\n007;1250,250;0\n".encode(),
        'id,x,y\nTöölö,"1,5",−2\n007,"1250,25",0\n'.encode(),  # noqa: RUF001
        "Nodes, by place\n\n Id , X (m) , y_m \n,,\nTöölö, 1.5, -2\n\n007,1.25025e3,0\n,,".encode(),
        'id,x,y,note\nTöölö,1.5,-2,"two\nlines"\n007,1250.25,0,"last"'.encode(),
        "y,note,id,x\n-2,first,Töölö,1.5\n0,,007,1250.25,\n".encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    (tmp_path / "nodes.csv").write_bytes(content)
    assert read_positions(tmp_path / "nodes.csv") == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header row"),
        ("1,2,3\n", "no header row"),
        ("id,lat,lon\n1,2,3\n", "id, x and y"),
        ("id,x,y\n", "no rows"),
        ("id,x,y,x\n1,2,3,4\n", "line 1: id, x or y is named twice"),
        ("id,x,y\na,1,2\n\na,3,4\n", "line 4: the id 'a' is used twice"),
        ("id,x,y\n,1,2\n", "line 2: the id is empty"),
        ("id,x,y\na,1\n", "line 2: y is ''"),
        ("id,x,y\na,nan,2\n", "line 2: x is 'nan'"),
        ("id,x,y\na,1e999,2\n", "the limit is"),
        ("id,x,y\na,1,5,2,5\n", "line 2: more values"),
        ('id,x,y\na,"1,250",2\n', "Write 1250 or 1.250"),
        ("id;x;y\na;1.250;2,5\n", "Write 1250 or 1,250"),
        ('id,x,y,note\na,1,2,"5 wheels\nb,3,4,\n', "line 2: a quotation mark is never closed"),
        pytest.param(f"id,x,y\na,{'9' * 100_000}m,2\n", "line 2: x is '999", id="endless number"),
        pytest.param("title\n" * 100 + PLAIN, "no header row", id="endless title"),
        ("PK\x03\x04\0\0", "not a text file"),
    ],
)
def test_bad_files_name_the_place_and_cause(tmp_path, content, cause):
    (tmp_path / "nodes.csv").write_text(content)
    with pytest.raises(InputError, match=r"nodes\.csv") as caught:
        read_positions(tmp_path / "nodes.csv")
    assert cause in str(caught.value)


def test_reading_stops_at_the_first_node_too_many(tmp_path, monkeypatch):
    monkeypatch.setattr("bridge.traffic.positions.MAX_VEHICLES", 2)
    (tmp_path / "nodes.csv").write_text("id,x,y\na,1,2\nb,3,4\nc,5,6\nnonsense\n")
    with pytest.raises(InputError, match="line 4: one node too many; the limit is 2"):
        read_positions(tmp_path / "nodes.csv")
